// Arrows and links, drawn over the two trees.

import { byId } from "./dom.js";
import { endsOf, keyOf } from "./model.js";

/**
 * @import { Side, Stroke } from "./model.js"
 * @import { Tree } from "./tree.js"
 * @typedef {{x: number, y: number, isHidden?: boolean}} Point In the window.
 */

const board = byId("wires", SVGSVGElement);

/**
 * Where a wire meets a node. One that is folded away or scrolled off is met at the nearest place.
 * @param {Tree} tree
 * @param {string} path
 * @returns {Point}
 */
export function portOf(tree, path) {
  const [shown, frame] = [tree.nearestShown(path), tree.element.getBoundingClientRect()];
  const row = tree.rows.get(shown)?.getBoundingClientRect() ?? frame;
  const y = Math.min(Math.max(row.top + row.height / 2, frame.top), frame.bottom);
  return { x: tree.side === "source" ? frame.right : frame.left, y, isHidden: shown !== path || y !== row.top + row.height / 2 };
}

/**
 * @param {Point} from
 * @param {Point} to
 * @param {string} className
 */
export function wire(from, to, className) {
  const { left, top } = board.getBoundingClientRect();
  const [x1, y1, x2, y2] = [from.x - left, from.y - top, to.x - left, to.y - top];
  // A link bows into its own tree, and an arrow crosses between the two.
  const bend = x1 === x2 ? (x1 < board.clientWidth / 2 ? -1 : 1) * 26 : (x2 - x1) / 2;
  const heading = x1 === x2 ? -Math.sign(bend) : Math.sign(bend);
  const curve = `M${x1},${y1} C${x1 + bend},${y1} ${x2 - heading * Math.abs(bend)},${y2} ${x2},${y2}`;
  const group = document.createElementNS(board.namespaceURI, "g");
  group.setAttribute("class", `${className} ${from.isHidden || to.isHidden ? "hidden" : ""}`);
  for (const [shape, kind] of [[curve, "grip"], [curve, ""], [`M${x2 - heading * 6},${y2 - 4} L${x2},${y2} l${-heading * 6},4`, ""]]) {
    const path = group.appendChild(document.createElementNS(board.namespaceURI, "path"));
    path.setAttribute("d", shape);
    path.setAttribute("class", className === "proposed" ? "" : kind);
  }
  return board.appendChild(group);
}

/**
 * @param {Record<Side, Tree>} trees
 * @param {Stroke} stroke
 * @param {string} className
 */
export function wireFor(trees, stroke, className) {
  const [from, to] = endsOf(stroke).map(([side, path]) => portOf(trees[side], path));
  return wire(from, to, className);
}

/**
 * @param {Record<Side, Tree>} trees
 * @param {Stroke[]} strokes
 * @param {string | null} chosen
 * @param {(key: string) => void} onChoose
 */
export function drawAll(trees, strokes, chosen, onChoose) {
  board.replaceChildren();
  for (const stroke of strokes) {
    const className = `${stroke.kind === "arrow" ? "arrow" : "link"} ${keyOf(stroke) === chosen ? "chosen" : ""}`;
    wireFor(trees, stroke, className).addEventListener("click", () => onChoose(keyOf(stroke)));
  }
}
