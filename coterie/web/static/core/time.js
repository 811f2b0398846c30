// Times, all in UTC.

import { known } from "./known.js";

export const DAY = 86400000;
export const dayFormat = d3.utcFormat("%-d %b %Y");
export const weekdayFormat = d3.utcFormat("%a %-d %b %Y");
export const minuteFormat = d3.utcFormat("%-d %b %Y %H:%M");
export const secondFormat = d3.utcFormat("%-d %b %Y %H:%M:%S");

export const isDaily = () => known.overview.step.endsWith("d");
export const iso = (time) => new Date(time).toISOString().replace(".000", "");

export function when(time) {
  const date = new Date(time);
  return (date % DAY === 0 && isDaily() ? dayFormat : minuteFormat)(date);
}

/** A message's time, no finer than the steps are. */
export const roughly = (time) => (isDaily() ? dayFormat : minuteFormat)(new Date(time));

export const during = ({ start, end }) => (end ? `${when(start)} to ${when(end)}` : `since ${when(start)}`);

export function delay(milliseconds) {
  const seconds = Math.round(milliseconds / 1000);
  const minutes = Math.round(seconds / 60);
  if (seconds < 60) return `${seconds}s`;
  if (minutes < 60) return `${minutes}m`;
  if (milliseconds >= 2 * DAY) return `${Math.round(milliseconds / DAY).toLocaleString("en")}d`;
  return `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}

export function lengthOf(duration) {
  const [, count, unit] = duration.match(/^(\d+)(\D+)$/);
  return count * { d: DAY, h: 3600000, m: 60000, s: 1000, ms: 1, us: 0.001 }[unit];
}

/** The time in an address or a date field, or null. A field's has no zone. */
export function readTime(text = "") {
  const time = Date.parse(/T[\d:]+$/.test(text) ? `${text}Z` : text);
  return Number.isNaN(time) ? null : iso(time);
}

/** The nearest time that the retained steps reach. */
export function retained(time) {
  const first = d3.min(known.overview.periods, (period) => Date.parse(period.start));
  return iso(Math.min(Math.max(Date.parse(time), first), Date.parse(known.overview.latest.time)));
}

/** Whether `step` is the one that a time picks when no step is missing: the last that ended by then. */
export function isStepOf(time, step) {
  const later = Date.parse(time) - Date.parse(step);
  return later >= 0 && later < lengthOf(known.overview.step);
}

/** Whether a span has begun by `time` and not yet ended. */
export const holds = ({ start, end }, time) =>
  new Date(start) <= new Date(time) && (!end || new Date(time) < new Date(end));

/** Whether a time lies in a period, whose last step belongs to it. */
export const covers = ({ start, end }, time) =>
  new Date(start) <= new Date(time) && new Date(time) <= new Date(end);

export function nearestPlace(times, time) {
  return Math.max(
    0,
    d3.minIndex(times, (other) => Math.abs(new Date(other) - new Date(time))),
  );
}
