// The parts of the page that each load an answer and draw it.

import { button, byId, fill, note } from "./elements.js";
import { edition, known, learn } from "./known.js";
import { keepingPlace } from "./place.js";
import { startOver, view } from "./view.js";

const regions = new Map();
let failed = false;

/**
 * Load and draw the part with this id, unless its `inputs`, the state, the colours and the width are as before.
 *
 * Resolves to the `answer` and to what `draw` returned as `drawn`, or to null if it failed or was overtaken.
 */
export function show(id, inputs, load, draw) {
  if (!regions.has(id)) regions.set(id, {});
  const [region, holder] = [regions.get(id), byId(id)];
  const [asked, chosen] = [JSON.stringify(inputs), JSON.stringify(view())];
  const key = JSON.stringify([asked, edition(known.overview), known.spares.size, document.body.clientWidth]);
  // A page that follows the latest step asks for another one, though the reader has chosen nothing.
  const isSame = asked === region.asked || chosen === region.chosen;
  if (key === region.key) {
    region.chosen = chosen;
    return region.result;
  }
  region.key = key;
  holder.ariaBusy = "true";

  async function update() {
    try {
      const answer = region.key === key && (await load());
      if (region.key !== key) return null;
      Object.assign(region, { asked, chosen });
      holder.ariaBusy = "false";
      return { answer, drawn: keepingPlace(holder, isSame, () => draw(holder, learn(answer))) };
    } catch (error) {
      if (!error.isFromSource) throw error;
      if (region.key !== key) return null;
      region.key = null;
      failed ||= error.mayPass;
      holder.ariaBusy = "false";
      // What was drawn for this very view is better than nothing while the server is away.
      if (isSame && error.mayPass) return null;
      Object.assign(region, { asked: null, chosen: null });
      fill(holder, note(`${error.message}. `, button("Start over", startOver)));
      return null;
    }
  }
  // It waits for its last answer, so dragging the slider asks only for the newest step.
  region.result = Promise.resolve(region.result).then(update, update);
  return region.result;
}

/** Whether a part has failed since the last call, in a way that asking again may mend. */
export function needsRetry() {
  const was = failed;
  failed = false;
  return was;
}

/** A load that several parts share. */
export function once(load) {
  let answer;
  return () => {
    answer ??= load();
    return answer;
  };
}
