"use strict";
// Building elements. Strings only ever become text nodes or attributes, never markup.

const byId = (id) => document.getElementById(id);
const SVG_TAGS = new Set(["svg", "path"]);

function el(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) setAttribute(node, name, value);
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}

// The page's policy refuses a style attribute, but not the style object.
function setAttribute(node, name, value) {
  if (name === "style") node.style.cssText = value;
  else node.setAttribute(name, value);
}

// Changes only what differs, so that focus, a selection and a click in progress all survive.
function fill(parent, children) {
  const wanted = children.flat(Infinity).filter(Boolean);
  wanted.forEach((child, index) => {
    const node = typeof child === "string" ? new Text(child) : child;
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) patch(old, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

// What a button would do if it were pressed.
const meaning = ({ dataset }) => JSON.stringify({ ...dataset });

// A button whose meaning has changed is replaced, so that it cannot take a press meant for the last.
// Whether it may be pressed yet is not the drawing's to say, so `aria-disabled` is left alone.
function patch(old, node) {
  const another = node.nodeName === "BUTTON" && old.nodeName === "BUTTON" && meaning(old) !== meaning(node);
  if (old.nodeName !== node.nodeName || node.nodeName === "#text" || another) {
    old.replaceWith(node);
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name) && name !== "aria-disabled") old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) setAttribute(old, name, value);
  fill(old, [...node.childNodes]);
}

// The keyboard's place follows its button to another row, or else stays in the list.
function fillKeepingFocus(list, children) {
  const focused = list.contains(document.activeElement) && document.activeElement;
  fill(list, children);
  if (!focused || focused.isConnected) return;
  const same = [...list.querySelectorAll("button")].find((button) => meaning(button) === meaning(focused));
  (same ?? list).focus({ preventScroll: true });
}
