"use strict";
// Names reach the page through textContent only, so they stay text.
const data = JSON.parse(document.getElementById("data").textContent);
const find = (selector) => document.querySelector(selector);
const short = (text, most) => (text.length > most ? text.slice(0, most - 1) + "…" : text);
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const rounded = (value) => String(Number(value.toPrecision(3)));
const RULE = "#c3cad4", INK = "#1d2430", MOST_BESIDE = 12;

function add(parent, tag, text) {
  const element = parent.appendChild(document.createElement(tag));
  if (text !== undefined) element.textContent = text;
  return element;
}

function draw(parent, tag, attributes, text) {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return element;
}

const tip = (element, text) => draw(element, "title", {}, text);
const label = (svg, x, y, text, anchor = "start") => draw(svg, "text", { x, y, "text-anchor": anchor }, text);

function chart(parent, caption, width, height) {
  const figure = add(parent, "figure");
  if (caption) add(figure, "figcaption", caption);
  const svg = draw(figure, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": caption || "Chart" });
  add(figure, "button", "Save as SVG").addEventListener("click", () => save(svg));
  return svg;
}

/** Downloads a chart, with the styles that the page gave it. */
function save(svg) {
  const copy = svg.cloneNode(true);
  const copies = copy.querySelectorAll("*");
  svg.querySelectorAll("*").forEach((element, index) => {
    const { color, fontSize, fontFamily } = getComputedStyle(element);
    Object.assign(copies[index].style, { color, fontSize, fontFamily });
  });
  const file = new Blob([new XMLSerializer().serializeToString(copy)], { type: "image/svg+xml" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "chart.svg" }).click();
}

const [xs, ys] = [0, 1].map((axis) => data.points.map((point) => point[axis]));
const strongest = Math.max(1, ...data.links.map(({ values }) => mean(values.map(Math.abs)))) / 1000;
const cut = find("#cut"), beside = find("#beside");
cut.max = strongest;

const drawMark = (svg, { shape, fill }, x, y) => draw(svg, "path", { d: shape, fill, stroke: INK, transform: `translate(${x} ${y})` });

/** One network on the page's layout. `valuesOf` gives the thousandths of a link that are to be averaged. */
function drawNetwork(caption, valuesOf) {
  const svg = chart(find("#network"), caption, ...data.frame);
  for (const link of [...data.links].reverse()) {
    const { from, to, kind } = link, values = valuesOf(link);
    const value = mean(values) / 1000, size = mean(values.map(Math.abs)) / 1000;
    if (!(size >= Number(cut.value))) continue;
    const mark = draw(svg, "g", { class: kind, opacity: Math.max(0.08, Math.min(1, (1.5 * size) / strongest)) });
    draw(mark, "line", {
      x1: xs[from], y1: ys[from], x2: xs[to], y2: ys[to], stroke: "currentColor",
      "stroke-width": 0.5 + (6 * size) / strongest, "stroke-dasharray": value < 0 ? "6 3" : "none",
    });
    // A sign at its middle tells the kind in grey too.
    const middle = { x: (xs[from] + xs[to]) / 2, y: (ys[from] + ys[to]) / 2 };
    if (kind === "differs") draw(mark, "path", { d: `M${middle.x} ${middle.y}m0-5l5 5l-5 5l-5-5z`, fill: "currentColor" });
    if (kind === "untested") draw(mark, "circle", { cx: middle.x, cy: middle.y, r: 3, fill: "white", stroke: "currentColor" });
    tip(mark, `${data.nodes[from]} and ${data.nodes[to]}: ${rounded(value)}`);
  }
  data.nodes.forEach((name, node) => {
    tip(drawMark(svg, data.marks[node], xs[node], ys[node]), name);
    label(svg, xs[node], ys[node] - 9, short(name, 14), "middle");
  });
}

function drawNetworks(site) {
  const network = find("#network");
  network.replaceChildren();
  network.className = beside.checked ? "pair" : "";
  if (!data.links.length) return add(network, "p", "The network is empty.");
  if (!beside.checked) return drawNetwork("", ({ values }) => (site < 0 ? values : [values[site]]));
  (data.compared ?? []).forEach((name, group) => drawNetwork(`Group ${name}`, ({ in_groups }) => (in_groups ? [in_groups[group]] : [])));
  data.sites.slice(0, MOST_BESIDE).forEach((name, own) => drawNetwork(name, ({ values }) => [values[own]]));
}

function drawHeatMap(caption, valueOf) {
  const names = data.heat_nodes.map((node) => data.nodes[node]);
  const margin = 64, side = 400, cell = side / names.length;
  const cells = data.cells.map(([a, b, values]) => [a, b, valueOf(values) / 1000]);
  const largest = Math.max(0.1, ...data.cells.map(([, , values]) => Math.max(...values.map(Math.abs)) / 1000));
  const svg = chart(find("#heat"), `${caption} (full square: ${rounded(largest)})`, margin + side + 1, margin + side + 1);
  draw(svg, "rect", { x: margin, y: margin, width: side, height: side, fill: "none", stroke: RULE });
  for (const [a, b, value] of cells) {
    for (const [row, column] of [[a, b], [b, a]]) {
      const width = 0.9 * cell * Math.sqrt(Math.min(1, Math.abs(value) / largest)), inset = margin + (cell - width) / 2;
      const paint = value < 0 ? { fill: "white", stroke: INK, "stroke-width": 0.7 } : { fill: INK };
      const square = draw(svg, "rect", { x: inset + column * cell, y: inset + row * cell, width, height: width, ...paint });
      tip(square, `${names[row]} and ${names[column]}: ${rounded(value)}`);
    }
  }
  const fontSize = Math.min(11, cell + 0.5);
  names.forEach((name, place) => {
    const middle = margin + (place + 0.5) * cell + fontSize / 3, text = short(name, Math.floor(95 / fontSize));
    const upright = label(svg, 0, 0, text);
    upright.setAttribute("transform", `translate(${middle} ${margin - 3}) rotate(-90)`);
    for (const element of [label(svg, margin - 3, middle, text, "end"), upright]) element.style.fontSize = `${fontSize}px`;
  });
}

function show(site) {
  drawNetworks(site);
  find("#heat").replaceChildren();
  if (!data.heat_nodes.length) return;
  drawHeatMap(site < 0 ? "Mean over sites" : data.sites[site], (values) => (site < 0 ? mean(values) : values[site]));
  if (data.sites.length < 2) return;
  if (site < 0) drawHeatMap("Range over sites", (values) => Math.max(...values) - Math.min(...values));
  else drawHeatMap("Its difference from the mean", (values) => values[site] - mean(values));
}

/** Horizontal bars from [name, value, class] rows. */
function drawBars(parent, caption, rows) {
  const svg = chart(parent, caption, 460, 20 * rows.length + 6);
  const largest = Math.max(...rows.map(([, value]) => value)) || 1;
  const written = (value) => (Number.isInteger(value) ? value.toLocaleString("en") : rounded(value));
  const room = Math.min(260, 322 - 8 * String(written(largest)).length);
  rows.forEach(([name, value, kind], row) => {
    const width = (room * value) / largest;
    tip(label(svg, 124, 20 * row + 16, short(name, 18), "end"), name);
    draw(svg, "rect", { x: 130, y: 20 * row + 5, width, height: 14, class: kind, fill: "currentColor" });
    label(svg, 134 + width, 20 * row + 16, written(value));
  });
}

/** At most seven round values that span a range of partial correlations. */
function roundTicks(low, high) {
  const step = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5].find((step) => high - low <= 5 * step);
  const first = Math.floor(low / step), last = Math.max(first + 1, Math.ceil(high / step));
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

function drawDifference({ from, to, q, intervals }) {
  const step = Math.min(16, Math.max(2, 200 / intervals.length)), height = step * intervals.length;
  const svg = chart(find("#differences .pair"), `${from} and ${to} (q ${q < 1e-15 ? "< 1e-15" : "= " + q.toPrecision(2)})`, 460, height + 24);
  const ends = [0, ...intervals.filter(Boolean).flat()], ticks = roundTicks(Math.min(...ends), Math.max(...ends));
  const x = (value) => 130 + (310 * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  for (const tick of ticks) {
    draw(svg, "line", { x1: x(tick), x2: x(tick), y1: 0, y2: height + 6, stroke: tick ? "#e8ecf1" : "#8a93a0" });
    label(svg, x(tick), height + 18, rounded(tick), "middle");
  }
  intervals.forEach((interval, site) => {
    const y = 4 + (site + 0.5) * step;
    if (step >= 10) label(svg, 122, y + 4, short(data.sites[site], 18), "end");
    if (!interval) return;
    const mark = draw(svg, "g", { class: "differs", fill: "currentColor", stroke: "currentColor" });
    draw(mark, "line", { x1: x(interval[0]), x2: x(interval[2]), y1: y, y2: y });
    draw(mark, "circle", { cx: x(interval[1]), cy: y, r: Math.min(3, step / 2) });
    tip(mark, `${data.sites[site]}: ${rounded(interval[1])}, from ${rounded(interval[0])} to ${rounded(interval[2])}`);
  });
}

const menu = find("#site");
if (data.sites.length > 1) add(menu, "option", "all sites").value = -1;
data.sites.forEach((name, site) => { add(menu, "option", name).value = site; });
menu.addEventListener("change", () => show(Number(menu.value)));
cut.addEventListener("input", () => {
  find("#cut-value").textContent = cut.value;
  drawNetworks(Number(menu.value));
});
beside.addEventListener("change", () => drawNetworks(Number(menu.value)));
beside.parentElement.hidden = data.sites.length < 2 && !data.compared;
show(Number(menu.value));

if (data.site_count > data.sites.length) find("#site-note").textContent = `The charts use the first ${data.sites.length} of ${data.site_count} sites.`;
if (data.link_count > data.links.length) find("#network-note").textContent = `Shown: ${data.links.length} of the strongest among ${data.link_count} links.`;
if (data.variable_count > data.heat_nodes.length) find("#heat-note").textContent = `Shown: the ${data.heat_nodes.length} most strongly linked of ${data.variable_count} variables.`;
const KINDS = {
  shared: "━ present, no difference found",
  untested: "━○━ present; differences not tested",
  differs: "━◆━ differs between sites",
  estimated: "━ estimated, not a discovery",
};
for (const [kind, meaning] of Object.entries(KINDS)) {
  if (data.links.some((link) => link.kind === kind)) add(find("#legend"), "span", meaning).className = kind;
}
for (const mark of data.key) {
  const entry = add(find("#legend"), "span");
  drawMark(draw(entry, "svg", { viewBox: "-8 -8 16 16" }), mark, 0, 0);
  entry.append(` ${mark.group}`);
}
find("#hubs").hidden = find("#differences").hidden = !data.hubs.length;
drawBars(find("#hubs"), "", data.hubs.map(([name, count]) => [name, count, "differs"]));
data.differences.forEach(drawDifference);
drawBars(find("#rounds"), "Bytes sent, both ways", data.bytes.slice(0, 30).map(([up, down], round) => [`round ${round}`, up + down, "plain"]));
if (data.changes.length) {
  const rows = data.changes.slice(0, 30).map((change, index) => [`round ${index + 2}`, change ?? 0, index + 2 > data.round_returned ? "unused" : "plain"]);
  drawBars(find("#rounds"), "How far each round moved the estimate, in standard errors (pale: not used)", rows);
}
