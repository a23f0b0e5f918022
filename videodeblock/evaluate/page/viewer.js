// The picture viewer and its controls.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("picture");
const OVERLAYS = {
  quantizer: ["Quantizer", "Blue is a step of 1, green 11, red 128."],
  confidence: ["Motion confidence", "Green is trusted, red is not."],
  fallback: ["Fallback area", "Magenta had no neighbour to trust."],
};
const state = { input: null, frame: 0, centre: [0.5, 0.5], timer: null, view: null, painting: 0 };
const images = new Map();

function load(url) {
  if (!images.has(url)) {
    images.set(url, new Promise((resolve) => Object.assign(new Image(), { onload() { resolve(this); }, src: url })));
  }
  return images.get(url);
}

// A new canvas whose pixels are a function of the given images' pixels.
function combine(sources, pixel) {
  const { width, height } = sources[0];
  const result = Object.assign(document.createElement("canvas"), { width, height });
  const context = result.getContext("2d", { willReadFrequently: true });
  const inputs = sources.map((source) => (context.drawImage(source, 0, 0), context.getImageData(0, 0, width, height).data));
  const output = context.createImageData(width, height);
  for (let at = 0; at < output.data.length; at += 4) output.data.set(pixel(at, ...inputs), at);
  context.putImageData(output, 0, 0);
  return result;
}

const difference = (at, a, b) => [0, 1, 2].map((channel) => 128 + 8 * (b[at + channel] - a[at + channel])).concat(255);
const TINTS = {
  quantizer: (at, map) => [2 * map[at] - 255, 255 - Math.abs(2 * map[at] - 255), 255 - 2 * map[at], 120],
  confidence: (at, map) => [255 - map[at], map[at], 40, 110],
  fallback: (at, map) => [255, 0, 255, 0.6 * map[at]],
};

async function paint() {
  const { input, frame } = state, ticket = ++state.painting;
  const overlay = byId("overlay").value, wiping = byId("view").value === "wipe";
  const urls = [input.pictures[byId("left").value][frame], input.pictures[byId("right").value][frame], input.overlays[overlay]?.[frame]];
  const [left, right, map] = await Promise.all(urls.map((url) => url && load(url)));
  if (ticket !== state.painting) return;

  const zoom = +byId("zoom").value, ratio = window.devicePixelRatio;
  const width = (canvas.width = Math.round(canvas.clientWidth * ratio));
  const height = (canvas.height = Math.round(Math.min((width * left.height) / left.width, 0.7 * window.innerHeight * ratio)));
  const fit = Math.min(width / left.width, height / left.height);
  const scale = zoom > 1 ? Math.max(Math.round(fit * zoom), 1) : fit;  // whole, so that pixels are sharp and even
  const size = [left.width * scale, left.height * scale];
  const corner = [width, height].map((side, axis) => {
    const half = Math.min(side / size[axis] / 2, 0.5);
    state.centre[axis] = Math.min(Math.max(state.centre[axis], half), 1 - half);
    return Math.round(side / 2 - state.centre[axis] * size[axis]);
  });
  state.view = size;

  const context = canvas.getContext("2d"), split = Math.round((width * byId("wipe").value) / 1000);
  context.imageSmoothingEnabled = zoom === 1 && scale < 1;
  const show = (source) => context.drawImage(source, ...corner, ...size);
  show(wiping ? right : combine([left, right], difference));
  if (wiping) {
    context.save();
    context.rect(0, 0, split, height);
    context.clip();
    show(left);
    context.restore();
  }
  if (map) show(combine([map], TINTS[overlay]));
  context.fillStyle = "#fff";
  if (wiping) context.fillRect(split - 1, 0, 2, height);
  canvas.classList.toggle("zoomed", zoom > 1);
  canvas.dataset.painted = ticket;
}

function refresh() {
  const { input, frame } = state, [index, type] = input.frames[frame];
  for (const side of ["left", "right"]) byId(`${side}-name`).textContent = byId(side).selectedOptions[0].text;
  byId("frame").textContent = `Frame ${index} (${type}), ${frame + 1} of ${input.pictures[0].length}`;
  byId("legend").textContent = OVERLAYS[byId("overlay").value]?.[1] ?? "";
  drawSeries(byId("series"), input, byId("left").value, byId("right").value, frame);
  paint();
}

function chooseInput() {
  const input = (state.input = data.inputs[byId("input").value]);
  state.frame = 0;
  const names = [...input.results.map(({ method }) => method), "original"].slice(0, input.pictures.length);
  for (const side of ["left", "right"]) byId(side).replaceChildren(...names.map((name, at) => new Option(name, at)));
  byId("right").value = Math.max(names.indexOf("balanced"), Math.min(1, names.length - 1));
  const overlays = Object.keys(input.overlays).map((name) => new Option(OVERLAYS[name][0], name));
  byId("overlay").replaceChildren(new Option("None", ""), ...overlays);
  const measure = input.measure === "gain" ? "Luma gain in dB" : "Blockiness";
  byId("series-title").textContent = `${measure}, by frame`;
  byId("cost-title").textContent = `${measure}, against time`;
  byId("about").textContent = `${input.name}. Quantization: ${input.evidence}. Made by videodeblock ${data.version}.`;
  drawCost(byId("cost"), input);
  fillTable(byId("means"), input, data.metrics);
  refresh();
}

function step(by) {
  const count = state.input.pictures[0].length;
  state.frame = (state.frame + by + count) % count;
  refresh();
}

function toggleLoop() {
  state.timer = state.timer ? clearInterval(state.timer) : setInterval(() => step(1), 120);
  byId("play").textContent = state.timer ? "Stop" : "Loop";
}

function cycle(id, by, wrap) {
  const select = byId(id), next = select.selectedIndex + by;
  select.selectedIndex = wrap ? next % select.length : Math.min(Math.max(next, 0), select.length - 1);
  refresh();
}

const KEYS = {
  ArrowLeft: () => step(-1),
  ArrowRight: () => step(1),
  " ": toggleLoop,
  "+": () => cycle("zoom", 1),
  "=": () => cycle("zoom", 1),
  "-": () => cycle("zoom", -1),
  d: () => cycle("view", 1, true),
};
document.addEventListener("keydown", (event) => {
  if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
});
canvas.addEventListener("pointermove", (event) => {
  if (!event.buttons) return;
  if (byId("zoom").value === "1") byId("wipe").value = (1000 * event.offsetX) / canvas.clientWidth;
  else [event.movementX, event.movementY].forEach((by, axis) => (state.centre[axis] -= (by * window.devicePixelRatio) / state.view[axis]));
  paint();
});
for (const id of ["left", "right", "view", "overlay", "zoom"]) byId(id).addEventListener("change", refresh);
byId("wipe").addEventListener("input", paint);
byId("previous").addEventListener("click", () => step(-1));
byId("next").addEventListener("click", () => step(1));
byId("play").addEventListener("click", toggleLoop);
byId("input").addEventListener("change", chooseInput);
window.addEventListener("resize", paint);
byId("input").replaceChildren(...data.inputs.map(({ name }, at) => new Option(name, at)));
chooseInput();
