// Rough syntax colours. The name of a pattern's group is the class of what it matches.

/** @import {Mark} from "./pane.js" */

const STRING = /(?<string>"(?:[^"\\\n]|\\.)*")/;

/** @param {RegExp[]} patterns */
const anyOf = (...patterns) => new RegExp(patterns.map((pattern) => pattern.source).join("|"), "gm");

/** @type {Record<string, RegExp>} */
const LANGUAGES = {
  bit: anyOf(
    /(?<comment>«««.*|^\/\/.*)/,
    /(?<keyword>«(?:(?:END)?(?:IF|FOR|DEFAULT|UNORD|FINAL)\b|ELSE|VAR\b|ASSERT\b|\|\|)[^«»]*»|^(?:template|type|def|rule|import|syntax|delimiters)\b)/,
    /(?<hole>«[^«»]*»)/,
    /(?<string>''')/,
  ),
  jinja: anyOf(/(?<comment>\{#[\s\S]*?#\})/, /(?<keyword>\{%[\s\S]*?%\})/, /(?<hole>\{\{[\s\S]*?\}\})/),
  mustache: anyOf(/(?<comment>\{\{![\s\S]*?\}\})/, /(?<keyword>\{\{[#^/>].*?\}\})/, /(?<hole>\{\{.*?\}\}+)/),
  bix: anyOf(
    /(?<comment>--.*)/,
    STRING,
    /(?<keyword>\b(?:type|data|where|let|in|case|of|if|then|else)\b|::|->)/,
    /(?<hole>\b[A-Z]\w*)/,
    /(?<number>\b\d+\b)/,
  ),
  biy: anyOf(
    /(?<comment>--.*)/,
    /(?<string>'[^'\n]*'|"[^"\n]*")/,
    /(?<keyword>^(?:Abstract|Concrete|Directives|Actions)\b|^%\w+|\bdata\b|\+>|->|;;)/,
    /(?<hole>\b[A-Z]\w*)/,
  ),
  data: anyOf(
    /(?<comment>(?<=^|\s)(?:#|\/\/).*|<!--[\s\S]*?-->)/,
    /(?<key>"(?:[^"\\\n]|\\.)*"(?=:)|(?<![\w./-])[\w./-]+(?=:(?:\s|$)| ?=)|<[/?]?[\w:.-]+>?|[/?]>|(?<=")>)/,
    STRING,
    /(?<number>(?<![\w.:-])(?:-?\d+(?:\.\d+)?|true|false|null)(?![\w.:-]))/,
  ),
};

/**
 * @param {string} language
 * @param {string} text
 * @returns {Mark[]}
 */
export function colors(language, text) {
  if (!(language in LANGUAGES)) return [];
  return [...text.matchAll(LANGUAGES[language])].map(({ index, 0: found, groups = {} }) => ({
    start: index,
    end: index + found.length,
    style: Object.keys(groups).find((name) => groups[name] !== undefined) ?? "",
  }));
}
