// The charts: by frame, against time, and against rate.
const TYPE_COLOURS = { I: "#ff7b72", P: "#7ee787", B: "#8b949e" };
const LINE_HEIGHT = 14;

// By the golden angle, so that neighbours differ however many there are. The decoded frames are grey.
const colourOf = (result) => (result ? `hsl(${(70 + 137.5 * result) % 360} 80% 70%)` : "#9aa3ad");

function draw(parent, name, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

function drawDot(svg, cx, cy, r, fill, title) {
  draw(draw(svg, "circle", { cx, cy, r, fill }), "title", {}, title);
}

function drawLine(svg, points, stroke, more = {}) {
  draw(svg, "polyline", { points: points.join(" "), fill: "none", stroke, "stroke-width": 1.6, ...more });
}

function fillKey(key, entries) {
  key.replaceChildren();
  for (const [text, colour] of entries) add(key, "span", text).style.color = colour;
}

// Clears a chart and draws its vertical axis. Returns its edges, and `y` from value to height.
function startChart(svg, values, caption, { right = 466, bottom = 226 } = {}) {
  const chart = { left: 46, top: 12, right, bottom };
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 480 ${bottom + 40}`);
  const low = Math.min(...values), high = Math.max(low + 0.1, ...values);
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(low / step), last = Math.ceil(high / step);
  chart.y = (value) => bottom - ((value / step - first) / (last - first)) * (bottom - chart.top);
  chart.tick = (x, text) => draw(svg, "text", { x, y: bottom + 17, "text-anchor": "middle", class: "tick" }, text);
  for (let tick = first; tick <= last; tick++) {
    const height = chart.y(tick * step);
    draw(svg, "line", { x1: chart.left, x2: right, y1: height, y2: height, stroke: tick ? "#2b313a" : "#59616c" });
    draw(svg, "text", { x: chart.left - 6, y: height + 4, "text-anchor": "end" }, +(tick * step).toPrecision(4));
  }
  draw(svg, "text", { x: (chart.left + right) / 2, y: bottom + 35, "text-anchor": "middle" }, caption);
  return chart;
}

// Draws a logarithmic horizontal axis, and returns the mapping from value to place.
function logAxis(chart, values) {
  const low = Math.log10(Math.min(...values)), high = Math.log10(Math.max(...values));
  const factors = high - low > 2 ? [1] : [1, 2, 5], ticks = [];
  for (let power = Math.floor(low) - 1; power <= high + 1; power++) ticks.push(...factors.map((factor) => factor * 10 ** power));
  const first = ticks.findLast((tick) => Math.log10(tick) < low), last = ticks.find((tick) => Math.log10(tick) >= high);
  const x = (value) => chart.left + (Math.log(value / first) / Math.log(last / first)) * (chart.right - chart.left - 10);
  for (const tick of ticks) if (tick >= first && tick <= last) chart.tick(x(tick), +tick.toPrecision(1));
  return x;
}

function drawSeries(input, sides, current) {
  const svg = byId("series"), { frames, frame_count } = input;
  const shown = sides.map((at, side) => [input.results[at], ["var(--left)", "var(--right)"][side]]).filter(([result]) => result);
  const caption = frames.length < frame_count ? `frame: the first ${frames.length} of ${frame_count}` : "frame";
  const chart = startChart(svg, [0, ...shown.flatMap(([result]) => result.series)], caption);
  const x = (at) => chart.left + ((at + 0.5) / frames.length) * (chart.right - chart.left);
  for (let at = 0; at < frames.length; at += Math.ceil(frames.length / 8)) chart.tick(x(at), frames[at][0]);
  draw(svg, "line", { x1: x(current), x2: x(current), y1: chart.top, y2: chart.bottom, stroke: "#fff5" });
  for (const [{ method, series }, colour] of shown) {
    drawLine(svg, series.map((value, at) => [x(at), chart.y(value)]), colour);
    if (frames.length > 1000) continue;  // the dots would hide the line
    series.forEach((value, at) => {
      const [index, type] = frames[at], title = `${method}, frame ${index} (${type}): ${formatMetric(input.measure, value)}`;
      drawDot(svg, x(at), chart.y(value), frames.length > 100 ? 1.5 : 3, TYPE_COLOURS[type], title);
    });
  }
  const types = Object.entries(TYPE_COLOURS).map(([type, colour]) => [`● ${type} frame`, colour]);
  fillKey(byId("series-key"), [...shown.map(([{ method }, colour]) => [`━ ${method}`, colour]), ...types]);
}

// The names stand in a column beside the plot, each at the end of a line from its own dot.
function drawCost(input) {
  const svg = byId("cost"), names = shorten(input.results.map(({ method }) => method), 20);
  const timed = input.results
    .map(({ method, mean }, at) => ({ method, at, ms: mean.ms_per_frame, value: mean[input.measure] }))
    .filter(({ ms, value }) => ms > 0 && value !== undefined)
    .sort((a, b) => b.value - a.value);
  const edges = { right: 320, bottom: Math.max(226, LINE_HEIGHT * (timed.length + 1)) };
  const chart = startChart(svg, [0, ...timed.map(({ value }) => value)], "milliseconds a frame on one core", edges);
  if (!timed.length) return;
  const x = logAxis(chart, timed.map(({ ms }) => ms));
  let labelY = -Infinity;
  timed.forEach(({ at, ms, value }, rank) => {
    const cy = chart.y(value), lowest = chart.bottom - LINE_HEIGHT * (timed.length - 1 - rank);
    labelY = Math.min(Math.max(cy, labelY + LINE_HEIGHT), lowest);
    const leader = [[x(ms), cy], [chart.right, cy], [chart.right + 16, labelY]];
    drawLine(svg, leader, colourOf(at), { "stroke-width": 0.8, "stroke-dasharray": "2 2" });
    draw(svg, "text", { x: chart.right + 19, y: labelY + 4, class: "name", style: `fill: ${colourOf(at)}` }, names[at]);
  });
  for (const { method, at, ms, value } of timed) {
    drawDot(svg, x(ms), chart.y(value), 4, colourOf(at), `${method}: ${formatMetric(input.measure, value)}, ${ms.toFixed(1)} ms`);
  }
}

function drawRates(sweep) {
  const svg = byId("rate"), chart = startChart(svg, sweep.curves.flatMap(({ psnr }) => psnr), sweep.unit);
  const x = logAxis(chart, sweep.rates);
  sweep.curves.forEach(({ method, psnr }, at) => {
    const points = psnr.map((value, point) => [x(sweep.rates[point]), chart.y(value)]);
    drawLine(svg, points, colourOf(at));
    points.forEach((place, point) => {
      drawDot(svg, ...place, 3, colourOf(at), `${method}: ${psnr[point].toFixed(2)} dB at ${+sweep.rates[point].toPrecision(4)} ${sweep.unit}`);
    });
  });
  fillKey(byId("rate-key"), sweep.curves.map(({ method }, at) => [`━ ${method}`, colourOf(at)]));
}
