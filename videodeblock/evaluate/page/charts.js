// The charts and the table. Names reach the page only as text nodes.
const AREA = { left: 46, right: 466, top: 12, bottom: 226 };
const TYPE_COLOURS = { I: "#ff7b72", P: "#7ee787", B: "#8b949e" };

function draw(parent, name, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

// Clears a chart, draws its vertical axis, and returns the mapping from value to height.
function startChart(svg, values, caption) {
  svg.replaceChildren();
  const low = Math.min(0, ...values), high = Math.max(0.1, ...values);
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(low / step), last = Math.ceil(high / step);
  const y = (value) => AREA.bottom - ((value / step - first) / (last - first)) * (AREA.bottom - AREA.top);
  for (let tick = first; tick <= last; tick++) {
    const height = y(tick * step);
    draw(svg, "line", { x1: AREA.left, x2: AREA.right, y1: height, y2: height, stroke: tick ? "#2b313a" : "#59616c" });
    draw(svg, "text", { x: AREA.left - 6, y: height + 4, "text-anchor": "end" }, +(tick * step).toPrecision(3));
  }
  draw(svg, "text", { x: 256, y: 266, "text-anchor": "middle" }, caption);
  return y;
}

function drawSeries(svg, input, left, right, current) {
  const shown = [[input.results[left], "var(--left)"], [input.results[right], "var(--right)"]].filter(([result]) => result);
  const span = `frames ${input.frames[0][0]} to ${input.frames.at(-1)[0]}`;
  const y = startChart(svg, shown.flatMap(([result]) => result.series), span);
  const x = (at) => AREA.left + ((at + 0.5) / input.frames.length) * (AREA.right - AREA.left);
  draw(svg, "line", { x1: x(current), x2: x(current), y1: AREA.top, y2: AREA.bottom, stroke: "#fff5" });
  for (const [result, colour] of shown) {
    const points = result.series.map((value, at) => `${x(at)},${y(value)}`).join(" ");
    draw(svg, "polyline", { points, fill: "none", stroke: colour, "stroke-width": 1.6 });
  }
  const marked = shown.at(-1)?.[0].series ?? [];
  marked.forEach((value, at) => {
    draw(svg, "circle", { cx: x(at), cy: y(value), r: marked.length > 100 ? 1.5 : 3, fill: TYPE_COLOURS[input.frames[at][1]] });
  });
  Object.entries(TYPE_COLOURS).forEach(([type, colour], at) => {
    draw(svg, "circle", { cx: 206 + 44 * at, cy: 241, r: 4, fill: colour });
    draw(svg, "text", { x: 214 + 44 * at, y: 245 }, type);
  });
}

function drawCost(svg, input) {
  const timed = input.results.filter(({ mean }) => mean.ms_per_frame > 0 && input.measure in mean);
  const y = startChart(svg, timed.map(({ mean }) => mean[input.measure]), "milliseconds a frame on one core");
  if (!timed.length) return;
  const logs = timed.map(({ mean }) => Math.log10(mean.ms_per_frame));
  const first = Math.floor(Math.min(...logs)), last = Math.ceil(Math.max(...logs) + 0.01);
  const x = (log) => AREA.left + ((log - first) / (last - first)) * (AREA.right - AREA.left - 10);
  for (let tick = first; tick <= last; tick++) draw(svg, "text", { x: x(tick), y: 243, "text-anchor": "middle" }, +(10 ** tick).toPrecision(1));
  const taken = [];
  timed.forEach(({ method, mean }, at) => {
    const cx = x(logs[at]), cy = y(mean[input.measure]), side = cx > 340 ? -1 : 1;
    let labelY = cy + 4;
    while (taken.some(([otherX, otherY]) => Math.abs(otherX - cx) < 60 && Math.abs(otherY - labelY) < 12)) labelY -= 4;
    taken.push([cx, labelY]);
    draw(svg, "circle", { cx, cy, r: 4, fill: "var(--right)" });
    draw(svg, "text", { x: cx + 7 * side, y: labelY, "text-anchor": side > 0 ? "start" : "end" }, method.slice(0, 28));
  });
}

function fillTable(table, input, metrics) {
  const keys = Object.keys(metrics).filter((key) => input.results.some(({ mean }) => key in mean));
  const format = (key, value) => {
    if (value === undefined) return "";
    return key === "within_bounds" ? `${(100 * value).toFixed(2)}%` : value.toFixed({ ssim: 4, ms_per_frame: 1 }[key] ?? 2);
  };
  const addRow = (tag, texts) => {
    const row = table.insertRow();
    for (const text of texts) row.appendChild(document.createElement(tag)).textContent = text;
  };
  table.replaceChildren();
  addRow("th", ["Method", ...keys.map((key) => metrics[key])]);
  for (const { method, mean } of input.results) addRow("td", [method, ...keys.map((key) => format(key, mean[key]))]);
}
