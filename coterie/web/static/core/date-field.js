// Fields in which a step is typed or picked.

import { isDaily } from "./time.js";
import { endGesture, go, isUnderWay } from "./view.js";

/** Make each field set the choice that has its id. Typing in them is one gesture, until the focus leaves. */
export function setUpDateFields(gesture, fields) {
  for (const field of fields) {
    // A year that is half typed is a valid date too.
    field.onchange = () => field.value >= "1" && go({ [field.id]: field.value }, { gesture });
    field.onblur = ({ relatedTarget }) =>
      isUnderWay(gesture) && !fields.includes(relatedTarget) && endGesture();
  }
}

/** Show a time in a field, which has a time of day only if steps are shorter than one. */
export function showDate(field, time, gesture) {
  const [type, length] = isDaily() ? ["date", 10] : ["datetime-local", 16];
  const value = time.slice(0, length);
  // Setting a field would wipe what is half typed in it.
  const isTyping = document.activeElement === field && (isUnderWay(gesture) || field.dataset.shown === value);
  if (field.type !== type) field.type = type;
  if (!isTyping) field.value = value;
  field.dataset.shown = value;
}
