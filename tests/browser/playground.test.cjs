// Uses the playground as a person would, in headless Chromium. `.ci/playground` runs it.

const assert = require("node:assert/strict");
const { spawn } = require("node:child_process");
const { once } = require("node:events");
const { after, before, test } = require("node:test");
const { chromium } = require("playwright-core");

let server, url, browser;

before(async () => {
  server = spawn(process.env.AMBIT, ["serve"], { stdio: ["ignore", "pipe", "inherit"] });
  [url] = String(await once(server.stdout, "data")).match(/http:\S+/);
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM });
});

after(async () => {
  server.kill();
  await browser?.close();
});

/** A test of a page that shows `example`. It also fails on a script error, or a request to anywhere else. */
function scenario(name, example, body) {
  test(name, async () => {
    const page = await browser.newPage({ viewport: { width: 1560, height: 680 } });
    const complaints = [];
    page.on("pageerror", (error) => complaints.push(error.message));
    page.on("console", (message) => message.type() === "error" && complaints.push(message.text()));
    page.on("request", (request) => request.url().startsWith(url) || complaints.push(request.url()));
    await page.goto(url);
    await page.selectOption("#picker", { label: example });
    await settled(page);
    await body(page);
    assert.deepEqual(complaints, []);
    await page.close();
  });
}

const settled = (page) => page.waitForSelector('main[aria-busy="false"]');
const content = (page, pane) => page.inputValue(`#${pane} textarea`);
const marked = (page, selector) => page.locator(selector).allTextContents();

/** Selects `old` in a pane and types over it, key by key. */
async function retype(page, pane, old, typed) {
  const start = (await content(page, pane)).indexOf(old);
  assert.notEqual(start, -1, `no ${old} in the ${pane}`);
  await page.focus(`#${pane} textarea`);
  await page.evaluate(
    (range) => document.activeElement.setSelectionRange(...range),
    [start, start + old.length],
  );
  await (typed ? page.keyboard.type(typed) : page.keyboard.press("Delete"));
  await settled(page);
}

async function fill(page, pane, text) {
  await page.fill(`#${pane} textarea`, text);
  await settled(page);
}

async function pointAt(page, text) {
  const box = await page.locator("#text .value", { hasText: text }).first().boundingBox();
  await page.mouse.move(box.x + box.width / 2, box.y + box.height / 2);
}

scenario("typing in the text updates the data and lights up the change", "Java class", async (page) => {
  await retype(page, "text", "fullName", "displayName");
  assert.match(await content(page, "data"), /name: displayName\n.*\n.*column: full_name {2}# the class/);
  assert.deepEqual(await marked(page, "#data .changed"), ["displayName"]);
});

scenario("a new line becomes a new item", "nginx site, in Jinja", async (page) => {
  await retype(page, "text", ";\n}", ";\n    server 192.0.2.23:9000 backup;\n}");
  assert.match((await marked(page, "#data .changed")).join(""), /192\.0\.2\.23.*9000.*backup: true/);
  await pointAt(page, "9000");
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
});

scenario("a grammar runs both ways", "Tiger", async (page) => {
  await retype(page, "data", "Times", "Plus");
  assert.match(await content(page, "text"), /var limit {2}:= 2 \+ 25/);
  await retype(page, "text", "25", "77");
  assert.match(await content(page, "data"), /Int: 77/);
});

scenario("typing in the data updates the text and keeps what was written", "Java class", async (page) => {
  await retype(page, "data", "age", "years");
  assert.match(await content(page, "text"), /int years = 0; {2}\/\/ in years/);
  assert.deepEqual(await marked(page, "#text .changed"), ["years"]);
});

scenario("undoing a deletion brings back what the text does not show", "Java class", async (page) => {
  const data = await content(page, "data");
  await retype(page, "text", "  private String fullName;\n", "");
  assert.doesNotMatch(await content(page, "data"), /full_name/);
  await page.keyboard.press("ControlOrMeta+z");
  await settled(page);
  assert.equal(await content(page, "data"), data);
});

scenario("pointing shows the data path and the template line", "Java class", async (page) => {
  await pointAt(page, "age");
  assert.match(await page.textContent("#origin"), /^fields\[1\]\.name .* line 10 of class\.bit$/);
  assert.match(await page.textContent("#spec .source"), /«f\.name\|ID»/);
});

scenario("an error shows at its line and leaves the data alone", "Java class", async (page) => {
  const data = await content(page, "data");
  await retype(page, "text", "age =", "a?ge =");
  assert.match(await page.textContent("#text .line.error"), /a\?ge/);
  assert.equal(await page.textContent("#data .badge"), "out of date");
  assert.equal(await content(page, "data"), data);
  await page.click("#reset");
  await settled(page);
  assert.equal(await page.locator(".error").count(), 0);
});

scenario("an override is marked, follows the data, and can be promoted", "Java class", async (page) => {
  await retype(page, "text", "public class", "final class");
  await retype(page, "text", "fullName", "title");
  assert.match(await page.textContent("#text .line.override"), /final class/);
  const edits = await marked(page, "#text .edits li");
  assert.match(edits[0], /stays in the text.*\+final class/s);
  assert.match(edits[1], /changes the data.*fields\[0\]\.name = "title"/s);
  await retype(page, "data", "age", "years");
  assert.match(await content(page, "text"), /final class.*int years/s);
  const text = await content(page, "text");
  await page.click("#text .edits button");
  await settled(page);
  assert.match(await content(page, "spec"), /final class «/);
  assert.equal(await content(page, "text"), text);
  assert.equal(await page.locator("#text .override").count(), 0);
});

scenario("other readings show below an ambiguous text", "New Jinja template", async (page) => {
  await fill(page, "spec", "{{ first }} {{ last }}");
  await fill(page, "text", "Mary Ann Evans");
  const readings = await page.textContent("#text details:last-child pre");
  assert.match(readings, /"Mary Ann"/);
  assert.match(readings, /"Ann Evans"/);
});

scenario("a template can be shaped to fit a pasted text", "New Jinja template", async (page) => {
  await fill(page, "text", "Dear   Ada!");
  await retype(page, "spec", "Hello,", "Dear");
  assert.equal(await content(page, "text"), "Dear   Ada!");
  assert.equal(await content(page, "data"), "name: Ada\n");
});

scenario("a view runs both ways", "Titles in XML", async (page) => {
  await retype(page, "text", "Graph", "Sorting");
  assert.match(await content(page, "data"), /<book id="b1">\s*<title>Sorting Algorithms</);
  await retype(page, "data", "Coastal", "Ocean");
  assert.match(await content(page, "text"), /Ocean Sailing/);
});

scenario("markup stays text", "New Jinja template", async (page) => {
  await fill(page, "data", "name: <i>x</i>");
  assert.match(await page.textContent("#text .backdrop"), /<i>x<\/i>/);
  await fill(page, "text", "<i>y</i>");
  assert.match(await page.textContent("#text .problems"), /<i>y<\/i>/);
  assert.equal(await page.locator("i").count(), 0);
});

scenario("the keyboard reaches everything", "New Jinja template", async (page) => {
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.focus("#picker");
  for (const key of ["Tab", "Tab", "Enter", "Tab", "Tab", "Tab", "End", "ArrowLeft", "ArrowLeft"]) {
    await page.keyboard.press(key);
  }
  assert.notEqual(await background(), light);
  assert.equal(await page.textContent("#origin code"), "name");
});

scenario("every example opens in step, with its colours under its text", "Java class", async (page) => {
  await page.setViewportSize({ width: 900, height: 200 });
  for (const label of await marked(page, "option")) {
    await page.selectOption("#picker", { label });
    await settled(page);
    assert.equal(await page.textContent("#status"), "In step", label);
    const overflows = (inputs) => inputs.map((input) => input.scrollHeight - input.clientHeight);
    assert.deepEqual(await page.locator("textarea").evaluateAll(overflows), [0, 0, 0], label);
  }
});
