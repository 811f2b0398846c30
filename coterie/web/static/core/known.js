// What the state says about itself, and how each community and person is shown. Filled in as answers arrive.

export const known = { overview: null, tags: new Map(), names: new Map(), spares: new Map() };

/** Take in an answer's colours and labels, and the staff list's names for its people. */
export function learn(answer) {
  for (const [id, tag] of Object.entries(answer?.tags ?? {})) known.tags.set(id, tag);
  for (const [id, name] of Object.entries(answer?.names ?? {})) known.names.set(id, name);
  return answer;
}

/** A text that differs whenever answers may. */
export const edition = (overview) => JSON.stringify([overview?.seq, overview?.staff, overview?.notes]);
