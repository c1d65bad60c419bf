// Everything that comes from files goes into the page as text, through `make`.

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} kind
 */
export function byId(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no ${id}`);
  return found;
}

/** @param {string} id */
export const part = (id) => byId(id, HTMLElement);

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/**
 * Shows code, with each named group of the pattern in the class of that name.
 * @param {HTMLElement} into
 * @param {string} text
 * @param {RegExp} pattern
 */
export function showCode(into, text, pattern) {
  const parts = document.createDocumentFragment();
  let done = 0;
  for (const match of text.matchAll(pattern)) {
    const kind = Object.entries(match.groups ?? {}).find(([, value]) => value !== undefined)?.[0] ?? "";
    parts.append(text.slice(done, match.index), make("span", kind, match[0]));
    done = match.index + match[0].length;
  }
  into.replaceChildren(parts, text.slice(done));
}

/**
 * @param {string} text
 * @param {boolean} [isError]
 */
export function say(text, isError = false) {
  part("status").textContent = text;
  part("status").classList.toggle("error", isError);
}
