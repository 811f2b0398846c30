// The messages that a report holds for a finding.

import { known } from "../core/known.js";
import { iso } from "../core/time.js";

const COLUMNS = ["time", "sender", "receiver", "share", "tie", "op", "sender_name", "receiver_name"];
// As in `queries/export/text.py`.
const FORMULA = /^(['\s]*[=+\-@＝＋－＠]|'*[\t\r\n])/;
const CONTROLS = /(?![\t\n\r])[\p{Cc}\ufffe\uffff]/gu;

/** The rows that match a question, as the API gives them. */
export function storedMessages({ names, ties, rows }, { name, other, start, end }) {
  const unpacked = rows.map(([time, sender, receiver, share, tie, kind]) => ({
    time: iso(1000 * time),
    sender: names[sender],
    receiver: names[receiver],
    share,
    tie: ties[tie],
    op: [null, "add", "remove"][kind],
    sender_name: known.names.get(names[sender]),
    receiver_name: known.names.get(names[receiver]),
  }));
  const has = (row, person) => !person || row.sender === person || row.receiver === person;
  const isInSpan = ({ time }) =>
    !(Date.parse(time) < Date.parse(start) || Date.parse(time) >= Date.parse(end));
  return unpacked.filter((row) => has(row, name) && has(row, other) && isInSpan(row));
}

/** The address of a CSV file of the rows, in which no name can run as a formula. */
export function csvAddress(rows) {
  const spelled = (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`;
  const cell = (value) =>
    typeof value === "number"
      ? value
      : `"${FORMULA.test(value) ? "'" : ""}${value.replace(CONTROLS, spelled).replaceAll('"', '""')}"`;
  const lines = [COLUMNS, ...rows.map((row) => COLUMNS.map((column) => cell(row[column] ?? "")))];
  return `data:text/csv;charset=utf-8,${encodeURIComponent(lines.map((line) => `${line.join(",")}\r\n`).join(""))}`;
}
