// Tokenises templates with the TextMate grammar. `.ci/playground` runs it.

const assert = require("node:assert/strict");
const { readdirSync, readFileSync } = require("node:fs");
const { join } = require("node:path");
const { before, test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const { INITIAL, Registry } = require("vscode-textmate");

const SAMPLE = `syntax c ««« a note
rule HEX = /[0-9a-f/]+/
type Field = {name: String}
template main(fields: [Field]) '''
IF // plain
«FOR f IN fields SEPARATOR "»"»«f.name|ID» «f.size / 2|/\\d+/»«IF a || b»«!«x «y»»!»«ENDIF»«ENDFOR»
'quoted''''
def twice(n) = n * 2`;

let grammar;

before(async () => {
  await oniguruma.loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const loadGrammar = async () => require("./syntaxes/bit.tmLanguage.json");
  grammar = await new Registry({ onigLib: Promise.resolve(oniguruma), loadGrammar }).loadGrammar(
    "source.bit",
  );
});

function tokenise(source) {
  let state = INITIAL;
  const scopes = new Map();
  for (const line of source.split("\n")) {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
    for (const token of tokens) scopes.set(line.slice(token.startIndex, token.endIndex), token.scopes.at(-1));
    state = ruleStack;
  }
  return { scopes, depth: state.depth };
}

test("each part of a template gets its scope", () => {
  const { scopes } = tokenise(SAMPLE);
  for (const [text, scope] of [
    ["syntax", "keyword.other"],
    ["««« a note", "comment.line"],
    ["/[0-9a-f/]+/", "string.regexp"],
    ["Field", "entity.name.type"],
    ["String", "support.type"],
    ["main", "entity.name.function"],
    ["IF // plain", "string.unquoted.template"],
    ["SEPARATOR", "keyword.control"],
    ["ID", "support.constant.rule"],
    ["/", "keyword.operator"],
    ["/\\d+/", "string.regexp"],
    ["b", "variable.other"],
    ["x «y»", "markup.raw"],
    ["'quoted'", "string.unquoted.template"],
    ["twice", "entity.name.function"],
  ]) {
    assert.equal(scopes.get(text), `${scope}.bit`, text);
  }
});

test("no example ends inside a template or a directive", () => {
  const examples = join(__dirname, "../examples");
  const names = readdirSync(examples, { recursive: true }).filter((name) => name.endsWith(".bit"));
  assert.ok(names.length > 0);
  for (const name of names) assert.equal(tokenise(readFileSync(join(examples, name), "utf8")).depth, 1, name);
});
