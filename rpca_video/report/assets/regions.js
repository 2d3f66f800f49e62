"use strict";
const byId = (id) => document.getElementById(id);
const scene = byId("scene");
const { width, height } = scene.viewBox.baseVal;
const NEAR = Math.max(width, height) / 80;
const NAMED = ["arena", "zone", "line"];
const LENGTH = /^\s*(\d*\.?\d+)\s*(nm|um|µm|mm|cm|m|km|in|ft)\s*$/;
const HINTS = {
  rect: "Drag from corner to corner.",
  circle: "Drag from the middle to the rim.",
  polygon: "Click each corner, and then the first one again. Esc gives up.",
  line: "Drag from end to end. Direction 1 is towards the tick.",
  scale: "Drag along something whose length you know, and type that below.",
};
let items = [];
let draft = null;

const round = (value) => Math.round(10 * value) / 10;
const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const kindNow = () => (["line", "scale"].includes(byId("role").value) ? byId("role") : byId("kind")).value;

function pointOf(event) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(scene.getScreenCTM().inverse());
  return [round(Math.min(Math.max(x, 0), width)), round(Math.min(Math.max(y, 0), height))];
}

function numbersOf({ kind, points: [a, b], points }) {
  if (kind === "rect") return [Math.min(a[0], b[0]), Math.min(a[1], b[1]), Math.abs(a[0] - b[0]), Math.abs(a[1] - b[1])].map(round);
  return kind === "circle" ? [...a, round(apart(a, b))] : points.flat();
}

function svg(tag, attributes, text = "") {
  const element = document.createElementNS(scene.namespaceURI, tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
  element.textContent = text;
  return element;
}

function drawing(item) {
  const [x, y, w, h] = numbersOf(item);
  const group = svg("g", { class: item.role, "font-size": 1.4 * NEAR });
  if (item.kind === "rect") group.append(svg("rect", { x, y, width: w, height: h }));
  else if (item.kind === "circle") group.append(svg("circle", { cx: x, cy: y, r: w }));
  else group.append(svg(item === draft ? "polyline" : "polygon", { points: item.points.join(" ") }));
  if (item.kind === "line") {
    const [mx, my, step] = [(x + w) / 2, (y + h) / 2, (2 * NEAR) / (apart(...item.points) || 1)];
    group.append(svg("polyline", { points: [mx, my, mx - step * (h - y), my + step * (w - x)] }));
  }
  group.append(svg("text", { x: x + NEAR / 2, y: Math.max(y - NEAR / 2, 1.5 * NEAR) }, item.name || item.role));
  return group;
}

function config() {
  const of = (role) => items.filter((item) => item.role === role);
  const value = (item) => JSON.stringify((item.kind === "line" ? "" : `${item.kind}:`) + numbersOf(item).join());
  const lines = of("roi").map((item) => `roi = ${value(item)}`);
  const problems = [];
  if (of("ignore").length) lines.push(`ignore = [${of("ignore").map(value).join(", ")}]`);
  for (const item of of("scale")) {
    const [, length, unit] = LENGTH.exec(item.name) || [];
    if (length > 0) lines.push(`pixel-size = "${+(length / apart(...item.points)).toPrecision(5)}${unit}"`);
    else problems.push("Give the scale bar a length with a unit, such as 10 cm.");
  }
  for (const role of NAMED.filter((role) => of(role).length)) {
    const names = of(role).map((item) => item.name.trim());
    if (names.some((name, place) => !name || name.includes("=") || names.indexOf(name) < place)) {
      problems.push(`Each ${role} needs a name of its own, without "=".`);
    }
    lines.push("", `[${role}]`, ...of(role).map((item, place) => `${JSON.stringify(names[place])} = ${value(item)}`));
  }
  byId("problem").textContent = problems.join(" ");
  return lines.join("\n").trim() + "\n";
}

function redraw() {
  byId("drawn").replaceChildren(...[...items, ...(draft ? [draft] : [])].map(drawing));
  byId("config").textContent = config();
  byId("save").href = `data:application/toml;charset=utf-8,${encodeURIComponent(byId("config").textContent)}`;
  byId("hint").textContent = HINTS[kindNow()];
  byId("as").hidden = kindNow() !== byId("kind").value;
}

function entry(item) {
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const row = make("li", { textContent: item.role });
  if (item.name) {
    row.append(make("input", { value: item.name, ariaLabel: item.role, oninput() { item.name = this.value; redraw(); } }));
  }
  row.append(make("button", { textContent: "Remove", onclick: () => keep(items.filter((other) => other !== item)) }));
  return row;
}

function keep(kept) {
  [items, draft] = [kept, null];
  byId("items").replaceChildren(...items.map(entry));
  redraw();
}

function finish() {
  let number = 1;
  while (items.some((item) => item.name === draft.role + number)) number += 1;
  draft.name = NAMED.includes(draft.role) ? draft.role + number : draft.role === "scale" ? "10 cm" : "";
  const single = ["roi", "scale"].includes(draft.role);
  keep([...items.filter((item) => !single || item.role !== draft.role), draft]);
}

scene.addEventListener("pointerdown", (event) => {
  const point = pointOf(event);
  scene.setPointerCapture(event.pointerId);
  if (!draft) draft = { role: byId("role").value, kind: kindNow(), points: [point, point] };
  else if (draft.points.length > 3 && apart(point, draft.points[0]) < NEAR) {
    draft.points.pop();
    finish();
  } else draft.points.splice(-1, 1, point, point);
  redraw();
});
scene.addEventListener("pointermove", (event) => {
  if (!draft) return;
  draft.points.splice(-1, 1, pointOf(event));
  redraw();
});
scene.addEventListener("pointerup", () => {
  if (!draft || draft.kind === "polygon") return;
  const isFlat = draft.kind === "rect" && numbersOf(draft).slice(2).includes(0);
  if (apart(...draft.points) > NEAR / 4 && !isFlat) finish();
  else keep(items);
});
document.addEventListener("keydown", (event) => event.key === "Escape" && keep(items));
["role", "kind"].forEach((id) => byId(id).addEventListener("change", () => keep(items)));
byId("copy").addEventListener("click", async () => {
  getSelection().selectAllChildren(byId("config"));
  await navigator.clipboard?.writeText(byId("config").textContent);
});
redraw();
