// How the job is doing. It stands in the header, which stays in sight wherever the reader is.

import { byId, el, fill } from "../core/elements.js";
import { counted, number, plain } from "../core/text.js";
import { delay, minuteFormat, secondFormat } from "../core/time.js";

const troubles = new Map();

/** Say, or with no `text` stop saying, what one part of the page has found wrong. */
export function setTrouble(part, text) {
  troubles.set(part, text);
  // When the server is lost, every other trouble is only that.
  const texts = troubles.get("server") ? [troubles.get("server")] : [...troubles.values()].filter(Boolean);
  const notice = byId("notice");
  if (notice.textContent !== texts.join(" ")) fill(notice, texts.join(" ")).hidden = !texts.length;
}

export function showLost(message, heard) {
  const age = heard ? ` The page shows what was known at ${secondFormat(heard)} UTC.` : "";
  setTrouble("server", `${message}.${age} Trying again.`);
  byId("health").dataset.state = "lost";
  fill(byId("health-summary"), "No answer");
}

export function showHealth({ job }) {
  setTrouble("server", "");
  setTrouble("job", job?.troubles.map(plain).join(" "));
  byId("health").hidden = !job;
  if (!job) return;
  byId("health").dataset.state = job.troubles.length ? "troubled" : "well";
  const setAside = d3.sum(Object.values(job.set_aside));
  const lag = job.lag !== null && lagInWords(job.lag, job.lag_unit);
  const summary = [
    job.troubles.length ? "In trouble" : "Running",
    job.watermark && `up to ${minuteFormat(new Date(job.watermark))}`,
    lag,
    setAside && `${number(setAside)} set aside`,
  ];
  fill(byId("health-summary"), summary.filter(Boolean).join(" · "));
  const fact = (title, ...lines) => [el("dt", title), lines.flat().map((line) => el("dd", line))];
  const causes = Object.entries(job.set_aside).filter(([, count]) => count);
  const sourceLine = ({ name, last_record: last, lag: behind }) => [
    el("bdi", plain(name)),
    `: ${last ? secondFormat(new Date(last)) : "none since the job started"}`,
    behind !== null && `, ${lagInWords(behind, job.lag_unit)}`,
  ];
  fill(
    byId("health-details"),
    fact(
      "Watermark: nothing earlier is awaited",
      job.watermark
        ? `${secondFormat(new Date(job.watermark))}, ${delay(1000 * Math.max(job.watermark_delay, 0))} behind the clock`
        : "None yet",
    ),
    job.sources.length && [
      el("dt", "Each source's last record"),
      job.sources.map((one) => el("dd", sourceLine(one))),
    ],
    fact(
      "Records set aside",
      causes.length ? causes.map(([cause, count]) => `${number(count)} ${cause}`) : "None",
    ),
  );
}

const lagInWords = (lag, unit) => (lag ? `${counted(lag, unit)} behind` : "no lag");
