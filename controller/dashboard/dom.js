// Small helpers. Text only ever enters the page as text nodes, so no name can become markup.

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @returns {T}
 */
export function find(selector, type) {
  const element = document.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  set(element, attributes);
  element.append(...children);
  return element;
}

/**
 * @param {Element} element
 * @param {Record<string, string | number>} attributes
 */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
}

/**
 * Changes an element's text only if it differs, so that a screen reader is not told it again.
 * @param {Element} element
 * @param {string} text
 */
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @param {number} value */
export function grouped(value) {
  return Math.round(value).toLocaleString("en");
}

/** @param {number} value */
export function compact(value) {
  return value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds >= 7200) return `${compact(seconds / 3600)} h`;
  return seconds >= 120 ? `${Math.round(seconds / 60)} min` : `${Math.ceil(seconds)} s`;
}

/** @param {number} share Chance can make an estimated error rate negative; that is shown as zero. */
export function percent(share) {
  return `${(100 * Math.max(0, share)).toFixed(1)}%`;
}

/**
 * What the commands call a link too.
 * @param {string[]} ends
 * @param {string | null} name
 */
export function linkLabel(ends, name) {
  return name === null ? ends.join("–") : `${name} (${ends.join("–")})`;
}
