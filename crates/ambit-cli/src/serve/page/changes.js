// Finds what to light up when one text replaces another.

/** @import {Range} from "./api.js" */

const LARGEST_TABLE = 4_000_000;

/**
 * The parts of `after` that `before` lacks. An empty range is a place where something was removed.
 * @param {string} before
 * @param {string} after
 * @returns {Range[]}
 */
export function changes(before, after) {
  // Lines are paired first, so that words are not matched up across unrelated ones.
  return hunks(before, after, /[^\n]*\n|[^\n]+/g).flatMap(({ start, end, old }) =>
    hunks(old, after.slice(start, end), /[\p{L}\p{N}_]+|[^\S\n]+|./gsu).map((word) => ({
      start: start + word.start,
      end: start + word.end,
    })),
  );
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
