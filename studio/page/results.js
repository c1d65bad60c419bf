// The rules, the mapped sample, and a query with its translation and answers.

import { byId, make, part, showCode } from "./dom.js";
import { ask } from "./model.js";

/**
 * @import { Stroke } from "./model.js"
 * @typedef {{error?: string, translation: string, notes: string[], labels: string[], rows: (string | null)[][], count: number}} Asked
 * @typedef {{rules: string, warnings: string[], mapped: string, asked: Asked | null}} Preview
 */

const RULES = /(?<comment>%.*)|(?<string>"(?:\\.|[^"])*")|(?<variable>\$[\p{L}\d]+)/gu;
const XQUERY = /(?<comment>^note: .*)|(?<string>"[^"]*")|(?<variable>\$[\p{L}\d]+)/gmu;
const XML = /(?<tag><[^\s>]+|\/?>)/g;

export class Results {
  /**
   * @param {string} sample
   * @param {string} query
   */
  constructor(sample, query) {
    this.sample = sample;
    this.mapped = "";
    /** @type {Stroke[]} */ this.strokes = [];
    this.latest = 0;
    this.timer = 0;
    this.query = Object.assign(byId("query", HTMLTextAreaElement), { value: query.trim() });
    this.asked = byId("asked", HTMLSelectElement);
    for (const control of [this.query, this.asked]) control.addEventListener("input", () => this.update(this.strokes));
    part("shown").addEventListener("input", () => this.showSample());
  }

  /** @param {Stroke[]} strokes */
  update(strokes) {
    this.strokes = strokes;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.refresh(++this.latest), 120);
  }

  /** @param {number} turn */
  async refresh(turn) {
    /** @type {Preview} */
    let preview = { rules: "% Draw an arrow, and its rule appears here.", warnings: [], mapped: "", asked: null };
    if (this.strokes.some((stroke) => stroke.kind === "arrow")) {
      const request = { strokes: this.strokes, query: this.query.value, asked: this.asked.value };
      preview = await ask("preview", request).catch((error) => ({ ...preview, rules: "", warnings: [error.message] }));
    }
    if (turn !== this.latest) return;
    showCode(part("rules"), preview.rules, RULES);
    part("warnings").replaceChildren(...preview.warnings.map((warning) => make("li", "", warning)));
    this.mapped = preview.mapped.replace(/^<\?xml.*\n/, "");
    this.showSample();
    showAnswers(preview.asked);
  }

  showSample() {
    showCode(part("mapped"), byId("shown", HTMLSelectElement).value === "mapped" ? this.mapped : this.sample, XML);
  }
}

/** @param {Asked | null} asked */
function showAnswers(asked) {
  part("translation").classList.toggle("error", Boolean(asked?.error));
  part("answers").replaceChildren();
  if (!asked || asked.error) return part("translation").replaceChildren(asked?.error ?? "");
  showCode(part("translation"), asked.translation + asked.notes.map((note) => `note: ${note}\n`).join(""), XQUERY);
  const count = `${asked.count} ${asked.count === 1 ? "answer" : "answers"}`;
  part("answers").append(
    make("caption", "", asked.count > asked.rows.length ? `${asked.rows.length} of ${count}` : count),
    make("tr", "", ...asked.labels.map((label) => make("th", "", label))),
    ...asked.rows.map((row) => make("tr", "", ...row.map((value) => make("td", value === null ? "null" : "", value ?? "null")))),
  );
}
