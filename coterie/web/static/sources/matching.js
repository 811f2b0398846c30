// Matching typed words against the folded texts in a report, by the rule of `queries/naming/name_search.py`.

export function wordsOf(text) {
  const folded = text
    .normalize("NFKD")
    .replace(/\p{Mn}(?<=[\u0300-\u036f])/gu, "")
    .toLowerCase();
  return folded.split(/[\s,]+/).filter(Boolean);
}

export const hasWords = (text, words) => words.every((word) => text.includes(word));
