// Why an answer could not be had.

/** `mayPass` says that the same question may be answered later. */
export const sourceError = (message, mayPass = false) =>
  Object.assign(new Error(message), { isFromSource: true, mayPass });
