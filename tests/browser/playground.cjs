// Drives the page as a person would: with keys, clicks and the clipboard.

const assert = require("node:assert/strict");
const { spawn } = require("node:child_process");
const { once } = require("node:events");

/** Starts `ambit serve`, and returns the process with its address. */
async function serve() {
  const server = spawn(process.env.AMBIT, ["serve"], { stdio: ["ignore", "pipe", "inherit"] });
  const [url] = String(await once(server.stdout, "data")).match(/http:\S+/);
  return { server, url };
}

class Playground {
  constructor(page) {
    this.page = page;
  }

  async open(example) {
    await this.settled();
    const value = await this.page.$$eval(
      "option",
      (options, label) => options.find((option) => option.text === label).value,
      example,
    );
    await this.page.select("#picker", value);
    await this.settled();
  }

  settled() {
    return this.page.waitForSelector('main[aria-busy="false"]');
  }

  /** Waits until each row has its explanation and its buttons. */
  async explained() {
    await this.settled();
    await this.page.waitForFunction(() => !document.querySelector(".edit:not(:has(p))"));
  }

  content(pane) {
    return this.page.$eval(`#${pane} textarea`, (input) => input.value);
  }

  /** The spec, the data and the text. */
  contents() {
    return this.page.$$eval("textarea", (inputs) => inputs.map((input) => input.value));
  }

  texts(selector) {
    return this.page.$$eval(selector, (all) => all.map((one) => one.textContent));
  }

  async text(selector) {
    return (await this.texts(selector)).join("\n");
  }

  /** The numbers of the lines of a pane that have this class. */
  lines(pane, mark) {
    const numbers = (all, mark) => all.flatMap((line, at) => (line.classList.contains(mark) ? [at + 1] : []));
    return this.page.$$eval(`#${pane} .line`, numbers, mark);
  }

  /** Presses keys, such as `Control+z`, one after the other. */
  async press(...chords) {
    for (const keys of chords.map((chord) => chord.split("+"))) {
      for (const key of keys) await this.page.keyboard.down(key);
      for (const key of keys.reverse()) await this.page.keyboard.up(key);
      await this.settled();
    }
  }

  /** Waits for the answer to each key, so that each half-typed edit is synced. */
  async type(text) {
    for (const letter of text) {
      await this.page.keyboard.type(letter);
      await this.settled();
    }
  }

  /** Types faster than the server answers. */
  async dashOff(text) {
    await this.page.keyboard.type(text);
    await this.settled();
  }

  /** Selects `words` in a pane, where they first follow `after`. */
  async select(pane, words, after = "") {
    const found = (await this.content(pane)).indexOf(after + words);
    assert.notEqual(found, -1, `no ${after}${words} in the ${pane}`);
    const select = (input, start, length) => {
      input.focus();
      input.setSelectionRange(start, start + length);
    };
    await this.page.$eval(`#${pane} textarea`, select, found + after.length, words.length);
  }

  async retype(pane, old, typed) {
    await this.select(pane, old);
    await (typed ? this.type(typed) : this.press("Delete"));
  }

  async append(pane, after, typed) {
    await this.select(pane, "", after);
    await this.type(typed);
  }

  async clear(pane) {
    await this.page.focus(`#${pane} textarea`);
    await this.press("Control+a", "Delete");
  }

  /** Pastes over all of a pane. */
  async paste(pane, text) {
    await this.page.focus(`#${pane} textarea`);
    await this.page.evaluate((text) => {
      const copy = (event) => {
        event.preventDefault();
        event.clipboardData.setData("text/plain", text);
      };
      document.addEventListener("copy", copy, { once: true });
    }, text);
    await this.press("Control+a", "Control+c", "Control+v");
    assert.equal(await this.content(pane), text);
  }

  /** Clicks the first button that has this label. */
  async click(label) {
    await this.explained();
    const at = (await this.texts("button")).indexOf(label);
    assert.notEqual(at, -1, `no button ${label}`);
    await (await this.page.$$("button"))[at].click();
    await this.settled();
  }

  async pointAt(value) {
    const at = (await this.texts("#text .value")).indexOf(value);
    const box = await (await this.page.$$("#text .value"))[at].boundingBox();
    await this.page.mouse.move(box.x + box.width / 2, box.y + box.height / 2);
  }
}

module.exports = { Playground, serve };
