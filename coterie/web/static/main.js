// Draws each view, and on a live page follows the job.

import { showActivity } from "./cards/activity.js";
import { showBrokers } from "./cards/brokers.js";
import { showChosen } from "./cards/chosen.js";
import { showDepartments } from "./cards/departments.js";
import { CHOSEN_PERIOD, chosenDates, setUpDiff, showDiff } from "./cards/diff.js";
import { setUpEvidence, showEvidence } from "./cards/evidence.js";
import { setUpFeed, showFeed } from "./cards/feed.js";
import { showGroups } from "./cards/groups.js";
import { setTrouble, showHealth, showLost } from "./cards/health.js";
import { showMessages } from "./cards/messages.js";
import { setUpMoment, showCommunities, showGraph, showStepper } from "./cards/moment.js";
import { setUpSearch } from "./cards/search.js";
import { setUpStory, showStory } from "./cards/story.js";
import { showAdvice, showBrief, showFigures } from "./cards/summary.js";
import { setUpTeams, showTeams } from "./cards/teams.js";
import { byId, fill } from "./core/elements.js";
import { edition, known } from "./core/known.js";
import { needsRetry } from "./core/region.js";
import { covers, readTime, retained } from "./core/time.js";
import { drawViewsWith, reveal, view } from "./core/view.js";
import { source } from "./sources/source.js";

const POLL_MILLISECONDS = 5000;
let latest = null;

/** What the address comes to: the `chosen` values, the `periods` on offer, and the `period` and step shown. */
function settle(chosen) {
  const periods = [...known.overview.periods];
  if (source.live && (chosen.from || chosen.to)) {
    const [start, end] = chosenDates(chosen, periods[0].start, periods[0].end).map(retained);
    periods.push({ label: CHOSEN_PERIOD, start, end });
  }
  const named = periods.find((one) => one.label === chosen.period) ?? periods[0];
  const asked = readTime(chosen.at);
  const at = source.nearest(asked ? retained(asked) : source.opening(named));
  const shortest = d3.least(
    known.overview.periods.filter((one) => covers(one, at)),
    (one) => Date.parse(one.end) - Date.parse(one.start),
  );
  return { chosen, periods, period: covers(named, at) ? named : (shortest ?? named), at };
}

async function draw(shown) {
  showAdvice();
  const story = showStory(shown, render);
  const panel = showChosen(shown, story);
  const listing = showCommunities(shown);
  const finding = showEvidence(shown);
  const messages = showMessages(shown, listing, finding);
  const graph = showGraph(shown, listing, panel, finding);
  const others = [
    showBrief,
    showActivity,
    showTeams,
    showBrokers,
    showDepartments,
    showDiff,
    showGroups,
    showFeed,
  ];
  const rest = others.map((showCard) => showCard(shown));

  const [timeline, side, communities] = await Promise.all([story, panel, listing]);
  if (latest.shown === shown && timeline && communities) {
    const { step } = communities.answer;
    timeline.drawn(step.time, shown.chosen.community, shown.chosen.person && side?.answer);
    showStepper(shown, step.time, timeline.answer);
    const oneOffs = (await graph)?.answer.graph.one_offs ?? 0;
    if (latest.shown === shown) showFigures(step, timeline.answer, oneOffs);
  }
  await Promise.all([finding, messages, graph, ...rest]);
}

/** Draw the view in the address. Resolves when it, or a later one, is all drawn. */
async function render() {
  if (!known.overview?.latest) return;
  const shown = settle(view());
  latest = { shown };
  latest.done = draw(shown);
  for (let awaited = null; awaited !== latest; await awaited.done) awaited = latest;
}

/** Show the state as it is now, if it has moved on. */
async function refresh() {
  let overview;
  try {
    overview = await source.overview();
  } catch (error) {
    setTrouble("state", `${error.message}. Trying again.`);
    return;
  }
  if (overview.staff?.version !== known.overview?.staff?.version && source.live) known.names.clear();
  const [isFirst, changed] = [!known.overview?.latest, edition(overview) !== edition(known.overview)];
  known.overview = overview;
  document.querySelector("main").hidden = !overview.latest;
  setTrouble(
    "state",
    overview.latest ? "" : "No window has closed yet. This page fills in when the first does.",
  );
  if (!needsRetry() && !changed) return;
  const drawn = render();
  await (isFirst && overview.latest ? Promise.all([drawn, reveal(view(), drawn)]) : drawn);
}

let heard = null;

async function checkHealth() {
  try {
    showHealth(await source.health());
    heard = new Date();
  } catch (error) {
    showLost(error.message, heard);
  }
}

/** Do it now and, on a live page, again and again while the page can be seen. */
async function keepDoing(task) {
  try {
    await task();
  } finally {
    if (source.live) setTimeout(() => requestAnimationFrame(() => keepDoing(task)), POLL_MILLISECONDS);
  }
}

for (const setUp of [setUpSearch, setUpStory, setUpEvidence, setUpMoment, setUpTeams, setUpDiff, setUpFeed])
  setUp();
fill(byId("footer"), source.footer());
drawViewsWith(render);
addEventListener("resize", render);
// The header's height varies with the screen and its notices, and a card must not scroll under it.
new ResizeObserver(([{ target }]) =>
  document.body.style.setProperty("--header", `${target.offsetHeight}px`),
).observe(document.querySelector("header"));
keepDoing(refresh);
if (source.live) keepDoing(checkHealth);
