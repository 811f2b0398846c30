// Answers from the API.

import { el } from "../core/elements.js";
import { known, learn } from "../core/known.js";
import { holds } from "../core/time.js";
import { sourceError } from "./errors.js";

// The first answer of a large state reads all its records. Health waits for no other answer.
const ANSWER_SECONDS = 60;
const HEALTH_SECONDS = 10;

function urlOf(path, parameters = {}) {
  // The page's own address may hold the token, which a request's may not.
  const url = new URL(`api/${path}`, location.origin + location.pathname);
  url.search = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value));
  return url;
}

async function ask(path, parameters, seconds = ANSWER_SECONDS) {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), 1000 * seconds);
  let response;
  let answer;
  try {
    response = await fetch(urlOf(path, parameters), { signal: patience.signal });
    answer = await response.json();
  } catch {
    if (patience.signal.aborted) throw sourceError(`Coterie has not answered in ${seconds} seconds`, true);
    // A proxy in front of a server that is down answers with a page of its own.
    throw sourceError(`Coterie does not answer${response ? ` (HTTP ${response.status})` : ""}`, true);
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) throw sourceError(answer.error, response.status >= 500);
  return learn(answer);
}

export function liveSource() {
  return {
    live: true,
    overview: () => ask("overview"),
    health: () => ask("health", {}, HEALTH_SECONDS),
    stops: (timeline) => timeline.steps.map((step) => step.time),
    opening: (period) => (holds(period, known.overview.busy) ? known.overview.busy : period.end),
    nearest: (time) => time,
    timeline: (question) => ask("timeline", question),
    communities: (at, offset) => ask("communities", { at, offset }),
    community: (id, at, offset) => ask(`communities/${encodeURIComponent(id)}`, { at, offset }),
    subteams: (community, at) => ask("subteams", { community, at }),
    graph: (at, community) => ask("graph", { at, community }),
    people: (text) => ask("people", { text, limit: 8 }),
    person: (name, at) => ask("person", { name, at }),
    successors: (name) => ask("successors", { name }),
    traffic: (at, by, community) => ask("traffic", { at, by, community }),
    pairs: (at, by, a, b, offset) => ask("pairs", { at, by, a, b, offset, limit: 12 }),
    brokers: (at) => ask("brokers", { at }),
    departments: (at) => ask("departments", { at, limit: 25 }),
    diff: (start, end) => ask("diff", { start, end, limit: 20 }),
    activity: (name, community, at) => ask("activity", { name, community, at }),
    groups: (offset) => ask("groups", { offset, limit: 30 }),
    group: (id) => ask(`groups/${encodeURIComponent(id)}`),
    circles: (offset) => ask("circles", { offset, limit: 30 }),
    circle: (id) => ask(`circles/${encodeURIComponent(id)}`),
    feed: (type, text, before, news) => ask("feed", { type, text, before, news, limit: 25 }),
    hasFinding: () => true,
    finding: (seq, offset) => ask("evidence", { seq, offset, limit: 30 }),
    messages: (question, offset) => ask("messages", { ...question, offset, limit: 50 }),
    download: (question) => urlOf("messages", { ...question, format: "csv" }).href,
    footer: () => ["Times are UTC. ", el("a", { href: "api/openapi.json" }, "API description")],
  };
}
