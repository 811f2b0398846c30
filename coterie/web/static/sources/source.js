// Where answers come from: the API, or those stored in a report. Both have the same methods.

import { byId } from "../core/elements.js";
import { liveSource } from "./live.js";
import { storedSource } from "./stored.js";

const report = JSON.parse(byId("answers").textContent);

export const source = report ? storedSource(report) : liveSource();
