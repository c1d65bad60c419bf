// Ties the pointer, the keyboard and the buttons to the drawing.

import { byId, make, part, say } from "./dom.js";
import { History, ask, boxed, distinct, endsOf, keyOf, stepOf, unboxed } from "./model.js";
import { Results } from "./results.js";
import { Tree } from "./tree.js";
import { drawAll, portOf, wire, wireFor } from "./wires.js";

/**
 * @import { Side, Stroke, Trees } from "./model.js"
 * @typedef {{side: Side, path: string}} Spot
 */

const HELP =
  "Drag across to draw an arrow, or within a side for a link. Shift-click siblings to box them. " +
  "Keys: arrows move, Enter picks each end, Space selects, B boxes, Delete removes, / finds.";

/** @type {{arrows: string, rules: string, source: string, target: string, sample: string, query: string | null, strokes: Stroke[]}} */
const opened = await ask("open", { strokes: [] });
const history = new History(/** @type {Trees} */ (await ask("trees", { strokes: opened.strokes })), show);
const results = new Results(opened.sample, opened.query ?? "");
const trees = { source: new Tree("source", history.now.source, showWires), target: new Tree("target", history.now.target, showWires) };

const fingerprint = () => history.now.strokes.map(keyOf).join("\n");
let saved = fingerprint();
let active = trees.source;
/** @type {string | null} */ let chosen = null;
/** @type {Spot | null} The end that the keyboard or a drag has picked first. */ let picked = null;

/** The one box that is selected, or two or more elements. */
function boxable() {
  const paths = active.selected.size > 0 ? [...active.selected] : [active.cursor];
  const areElements = paths.every((path) => !/^@|^text\(/.test(stepOf(path)));
  return areElements && (paths.length > 1 || stepOf(paths[0]).startsWith("{")) ? paths : null;
}

/** The chosen stroke, or else those at the cursor. */
function erasable() {
  const isAtCursor = (/** @type {Stroke} */ stroke) => endsOf(stroke).some(([side, path]) => side === active.side && path === active.cursor);
  return history.now.strokes.filter((stroke) => (chosen ? keyOf(stroke) === chosen : isAtCursor(stroke))).map(keyOf);
}

function showWires() {
  drawAll(trees, [...history.now.implied, ...history.now.strokes], chosen, (key) => {
    chosen = key;
    showWires();
  });
  const isPossible = { box: boxable(), erase: erasable().length, undo: history.at, redo: history.states.length - 1 - history.at };
  for (const [id, possible] of Object.entries(isPossible)) byId(id, HTMLButtonElement).disabled = !possible;
  part("box").textContent = boxable()?.length === 1 ? "Unbox" : "Box";
}

/** @param {Error} [error] */
function show(error) {
  const ends = history.now.strokes.filter((stroke) => stroke.kind === "arrow").flatMap(endsOf);
  for (const tree of Object.values(trees)) {
    const wired = new Set(ends.filter(([side]) => side === tree.side).map(([, path]) => path));
    for (const path of wired) if (!tree.wired.has(path)) tree.reveal(path);
    for (const box of history.now.boxes) if (box.kind === tree.side && !tree.rows.has(box.from)) tree.reveal(`${box.from}/`);
    Object.assign(tree, { outline: history.now[tree.side], wired }).show();
  }
  part("file").textContent = opened.arrows + (saved === fingerprint() ? "" : " (not saved)");
  say(error?.message ?? HELP, Boolean(error));
  results.update(history.now.strokes);
  showSuggestions().catch(() => undefined);
}

async function showSuggestions() {
  const state = history.now;
  /** @type {(Stroke & {score: number})[]} */
  const suggestions = await ask("suggestions", { strokes: state.strokes, boxes: state.boxes });
  if (state !== history.now) return;
  const item = (/** @type {Stroke & {score: number}} */ { score, ...stroke }) => {
    const [accept, text] = [make("button", "", "Accept"), endsOf(stroke).map(([, path]) => path.split("/").slice(-2).join("/")).join(" → ")];
    const row = make("li", "", accept, Object.assign(make("meter", ""), { value: score, title: score.toFixed(2) }), text);
    accept.ariaLabel = `Accept ${text}`;
    accept.addEventListener("click", () => add(stroke));
    for (const event of ["pointerenter", "focusin"]) row.addEventListener(event, () => wireFor(trees, stroke, "proposed"));
    for (const event of ["pointerleave", "focusout"]) row.addEventListener(event, showWires);
    return row;
  };
  const hadFocus = part("suggestions").contains(document.activeElement);
  part("suggestions").replaceChildren(...suggestions.map(item));
  part("proposal-count").textContent = String(suggestions.length);
  if (hadFocus) part("suggestions").querySelector("button")?.focus();
}

/** @param {Stroke} stroke */
function add(stroke) {
  history.change(({ strokes, boxes }) => ({ strokes: distinct([...strokes, stroke]), boxes }));
}

/**
 * @param {Spot} first
 * @param {Spot} second
 */
function connect(first, second) {
  const [from, to] = first.side === "target" && second.side === "source" ? [second, first] : [first, second];
  if (from.side !== to.side || from.path !== to.path) add({ kind: from.side === to.side ? from.side : "arrow", from: from.path, to: to.path });
}

function toggleBox() {
  const [paths, side] = [boxable(), active.side];
  if (paths) history.change((sketch) => (paths.length > 1 ? boxed(sketch, side, paths) : unboxed(sketch, side, paths[0])));
}

function erase() {
  const keys = erasable();
  chosen = null;
  if (keys.length > 0) history.change(({ strokes, boxes }) => ({ strokes: strokes.filter((it) => !keys.includes(keyOf(it))), boxes }));
}

/** @param {boolean} confirmed */
async function save(confirmed) {
  const dialog = byId("confirm", HTMLDialogElement);
  dialog.close();
  await history.queue;
  try {
    const state = fingerprint();
    /** @type {{edited: string[]}} */
    const { edited } = await ask("save", { strokes: history.now.strokes, confirmed });
    part("edited").replaceChildren(...edited.map((name) => make("li", "", name)));
    if (edited.length > 0) return dialog.showModal();
    saved = state;
    show();
    say(`Saved ${opened.arrows} and ${opened.rules}.`);
  } catch (error) {
    say(`Nothing was saved: ${error instanceof Error ? error.message : error}`, true);
  }
}

/**
 * @param {EventTarget | null} target
 * @returns {Spot | null}
 */
function spotOf(target) {
  const row = target instanceof Element && !target.matches(".fold") ? target.closest(".row") : null;
  return row instanceof HTMLElement ? { side: row.dataset.side === "source" ? "source" : "target", path: row.dataset.path ?? "" } : null;
}

/** @param {KeyboardEvent} event */
function pickByKey(event) {
  const spot = spotOf(event.target);
  if (spot && picked) connect(picked, spot);
  picked = picked ? null : spot;
  if (!picked) return;
  say(`Picked ${picked.path}. Press Enter on the other end, or Escape.`);
  const other = trees[picked.side === "source" ? "target" : "source"];
  other.moveTo(other.cursor, true);
}

part("board").addEventListener("pointerdown", (down) => {
  const start = spotOf(down.target);
  if (!start || down.button !== 0) return;
  chosen = null;
  active = trees[start.side];
  active.select(start.path, down.shiftKey || down.ctrlKey || down.metaKey);
  const drag = new AbortController();
  const follow = (/** @type {PointerEvent} */ move) => {
    showWires();
    wire(portOf(trees[start.side], start.path), { x: move.clientX, y: move.clientY }, "proposed");
  };
  const drop = (/** @type {PointerEvent} */ up) => {
    drag.abort();
    const end = document.elementsFromPoint(up.clientX, up.clientY).map(spotOf).find(Boolean);
    if (end && up.type === "pointerup") connect(start, end);
    showWires();
  };
  addEventListener("pointermove", follow, drag);
  addEventListener("pointerup", drop, drag);
  addEventListener("pointercancel", drop, drag);
});

addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof Element && event.target.matches("input, textarea, select");
  const key = (event.ctrlKey || event.metaKey ? "Ctrl+" : "") + event.key.toLowerCase();
  if (key === "Ctrl+s") void save(false);
  else if (isTyping) return;
  else if (key === "Ctrl+z" || key === "Ctrl+y") history.move(event.shiftKey || key === "Ctrl+y" ? 1 : -1);
  else if (key === "enter" && spotOf(event.target)) pickByKey(event);
  else if (key === "b") toggleBox();
  else if (key === "delete" || key === "backspace") erase();
  else if (key === "escape" && (picked || chosen)) {
    picked = chosen = null;
    show();
  } else return;
  event.preventDefault();
});

const actions = {
  box: toggleBox,
  erase,
  undo: () => history.move(-1),
  redo: () => history.move(1),
  save: () => save(false),
  replace: () => save(true),
  keep: () => byId("confirm", HTMLDialogElement).close(),
};
for (const [id, action] of Object.entries(actions)) part(id).addEventListener("click", action);
for (const tree of Object.values(trees)) {
  part(`${tree.side}-name`).textContent = opened[tree.side];
  tree.element.addEventListener("focusin", () => (active = tree));
}
addEventListener("beforeunload", (event) => saved !== fingerprint() && event.preventDefault());
new ResizeObserver(showWires).observe(part("board"));
show();
