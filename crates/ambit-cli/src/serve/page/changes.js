// Compares two texts: what to light up when one replaces the other, and where a place of one is in the other.

/** @import {Range} from "./api.js" */

/** Cells that fill in a few milliseconds. Beyond them, all between the common ends counts as changed. */
const LARGEST_TABLE = 4_000_000;

/**
 * The parts of `after` that `before` lacks. An empty range is a place where something was removed.
 * @param {string} before
 * @param {string} after
 * @returns {(Range & {old: string})[]}
 */
export function changes(before, after) {
  // Lines are paired first, so that words are not matched up across unrelated ones.
  return hunks(before, after, /[^\n]*\n|[^\n]+/g).flatMap(({ start, end, old }) =>
    hunks(old, after.slice(start, end), /[\p{L}\p{N}_]+|[^\S\n]+|./gsu).map((word) => ({
      start: start + word.start,
      end: start + word.end,
      old: word.old,
    })),
  );
}

/**
 * Where an `offset` of `before` is in `after`. One inside a change goes to its end.
 * @param {string} before
 * @param {string} after
 * @param {number} offset
 */
export function offsetAfter(before, after, offset) {
  let shift = 0;
  for (const { start, end, old } of changes(before, after)) {
    if (offset + shift <= start) break;
    if (offset + shift < start + old.length) return end;
    shift += end - start - old.length;
  }
  return offset + shift;
}

/**
 * The number that a `line` of `before` has in `after`.
 * @param {string} before
 * @param {string} after
 * @param {number} line
 */
export function lineAfter(before, after, line) {
  // Its start would stay in front of lines that are inserted just above it.
  const end = before.split("\n", line).join("\n").length;
  return after.slice(0, offsetAfter(before, after, end)).split("\n").length;
}

/**
 * The runs of tokens outside a longest common subsequence, each with the text that it replaced.
 * @param {string} before
 * @param {string} after
 * @param {RegExp} token
 * @returns {(Range & {old: string})[]}
 */
function hunks(before, after, token) {
  const [a, b] = [[...(before.match(token) ?? [])], [...(after.match(token) ?? [])]];
  while (a.length > 0 && a.at(-1) === b.at(-1)) {
    a.pop();
    b.pop();
  }
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  a.splice(0, same);
  let at = b.splice(0, same).join("").length;
  if (a.length * b.length > LARGEST_TABLE)
    return [{ start: at, end: at + b.join("").length, old: a.join("") }];

  const common = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) {
      common[i][j] = a[i] === b[j] ? common[i + 1][j + 1] + 1 : Math.max(common[i + 1][j], common[i][j + 1]);
    }
  }
  /** @type {ReturnType<typeof hunks>} */
  const found = [];
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    if (a[i] === b[j]) {
      at += b[j++].length;
      i++;
      continue;
    }
    if (found.at(-1)?.end !== at) found.push({ start: at, end: at, old: "" });
    const hunk = found[found.length - 1];
    if (j < b.length && (i === a.length || common[i][j + 1] >= common[i + 1][j])) {
      at += b[j++].length;
      hunk.end = at;
    } else {
      hunk.old += a[i++];
    }
  }
  return found;
}
