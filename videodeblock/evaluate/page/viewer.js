// Paints the picture, its colour bars and the values under the pointer.
const canvas = byId("picture");
const AMPLIFICATION = 8;
const UNDER_THE_PICTURE = 96;  // pixels, for the wipe and the colour keys
const SCALES = {
  // `colour` maps a value to RGBA, and `at` maps a place on the bar, from 0 to 1, to its value.
  difference: {
    meaning: "Grey is where the two are the same. Edges of blocks here were removed, and outlines of objects were changed.",
    at: (place) => ((2 * place - 1) * 128) / AMPLIFICATION,
    colour: (value) => [...Array(3).fill(128 + AMPLIFICATION * value), 255],
    text: (value) => signed(value, 0),
  },
  quantizer: {
    name: "Quantizer step",
    meaning: "How coarsely each block was coded. Lower is better: the higher the step, the more was lost.",
    at: (place) => 256 ** place,
    colour: (value) => {
      const place = Math.log2(value) / 4 - 1;
      return [255 * place, 255 - 255 * Math.abs(place), -255 * place, 120];
    },
    text: (value) => `${+value.toFixed(1)}`,
  },
  confidence: {
    name: "Motion confidence",
    meaning: "How well the neighbouring frames match each block. Higher is better: they can then help to restore it.",
    at: (place) => place,
    colour: (value) => [255 - 255 * value, 255 * value, 40, 110],
    text: percent,
  },
  fallback: {
    name: "Fallback area",
    meaning: "Where no neighbouring frame matched, so that only the frame itself was used. Lower is better.",
    at: (place) => place,
    colour: (value) => [255, 0, 255, 153 * value],
    text: percent,
  },
};
const state = { frame: 0, centre: [0.5, 0.5], timer: null, painting: 0, painted: null, pointer: null };

function percent(value) {
  return `${Math.round(100 * value)}%`;
}

// Keeps the latest few answers of a function, for wiping and panning.
function recent(make, count) {
  const made = new Map();
  return (key, ...more) => {
    const value = made.get(key) ?? make(key, ...more);
    made.delete(key);
    made.set(key, value);
    if (made.size > count) made.delete(made.keys().next().value);
    return value;
  };
}

const load = recent((url) => new Promise((resolve) => Object.assign(new Image(), { onload() { resolve(this); }, src: url })), 100);
const newCanvas = ({ width, height }) => Object.assign(document.createElement("canvas"), { width, height });

const pixelsOf = recent((image) => {
  const context = newCanvas(image).getContext("2d", { willReadFrequently: true });
  context.drawImage(image, 0, 0);
  return context.getImageData(0, 0, image.width, image.height).data;
}, 3);

function canvasOf(pixels, size) {
  const result = newCanvas(size);
  result.getContext("2d").putImageData(new ImageData(pixels, size.width), 0, 0);
  return result;
}

const differenceOf = recent((_, left, right) => {
  const a = pixelsOf(left), b = pixelsOf(right), pixels = new Uint8ClampedArray(a.length);
  for (let at = 0; at < a.length; at++) pixels[at] = (at & 3) === 3 ? 255 : 128 + AMPLIFICATION * (b[at] - a[at]);
  return canvasOf(pixels, left);
}, 1);

const hundredths = (map, at) => 256 * map[at] + map[at + 1];

const tintOf = recent((_, image, scale) => {
  const map = pixelsOf(image), pixels = new Uint32Array(map.length / 4), palette = [];
  for (let at = 0; at < pixels.length; at++) {
    const value = hundredths(map, 4 * at);
    pixels[at] = palette[value] ??= new Uint32Array(Uint8ClampedArray.from(scale.colour(value / 100)).buffer)[0];
  }
  return canvasOf(new Uint8ClampedArray(pixels.buffer), image);
}, 1);

function addColourBar(scale, caption) {
  const figure = add(byId("legend"), "figure"), size = { width: 256, height: 1 };
  add(figure, "figcaption", caption);
  const colours = Array.from({ length: size.width }, (_, at) => scale.colour(scale.at(at / (size.width - 1))));
  figure.append(canvasOf(Uint8ClampedArray.from(colours.flat()), size));
  const ticks = add(figure, "div");
  for (const place of [0, 0.25, 0.5, 0.75, 1]) add(ticks, "span", scale.text(scale.at(place)));
}

// Sizes the canvas, and returns the picture's corner and size on it, in the screen's own pixels.
function layOut(image, aspect, zoom) {
  const ratio = window.devicePixelRatio, shape = (aspect * image.width) / image.height;
  const room = window.innerHeight - (canvas.getBoundingClientRect().top + window.scrollY) - UNDER_THE_PICTURE;
  const width = (canvas.width = Math.round(canvas.clientWidth * ratio));
  const height = (canvas.height = Math.max(Math.round(Math.min(width / shape, Math.max(room, 200) * ratio)), 1));
  const fit = Math.min(width / shape, height) / image.height;
  const scale = zoom > 1 ? Math.max(Math.round(fit * zoom), zoom / 2) : fit;  // whole, so that lines are sharp and even
  const size = [image.width * scale * aspect, image.height * scale];
  const corner = [width, height].map((side, axis) => {
    const half = Math.min(side / size[axis] / 2, 0.5);
    state.centre[axis] = Math.min(Math.max(state.centre[axis], half), 1 - half);
    return Math.round(side / 2 - state.centre[axis] * size[axis]);
  });
  return { corner, size };
}

async function paint() {
  const { input, area, sides, overlay, wiping, zoom } = state.chosen, ticket = ++state.painting;
  const pictures = area.layers.filter(({ kind }) => kind === "picture");
  const urls = [pictures[sides[0]], pictures[sides[1]], overlay].map((layer) => layer?.frames[state.frame]);
  const [left, right, map] = await Promise.all(urls.map((url) => url && load(url)));
  if (ticket !== state.painting || !canvas.clientWidth) return;

  const { corner, size } = layOut(left, input.aspect, zoom), { width, height } = canvas;
  const context = canvas.getContext("2d"), split = Math.round((width * byId("wipe").value) / 1000);
  const key = [data.inputs.indexOf(input), input.areas.indexOf(area), state.frame];
  const show = (source) => context.drawImage(source, ...corner, ...size);
  context.imageSmoothingEnabled = size[0] < left.width || size[1] < left.height;
  context.imageSmoothingQuality = "high";
  show(wiping ? right : differenceOf(`${key} ${sides}`, left, right));
  if (wiping) {
    context.save();
    context.rect(0, 0, split, height);
    context.clip();
    show(left);
    context.restore();
  }
  if (map) show(tintOf(`${key} ${overlay.kind} ${overlay.result}`, map, SCALES[overlay.kind]));
  context.fillStyle = "#fff";
  const thickness = Math.ceil(window.devicePixelRatio);
  if (wiping) context.fillRect(split - thickness, 0, 2 * thickness, height);
  canvas.classList.toggle("zoomed", zoom > 1);
  byId("left-name").hidden = !wiping || split === 0;
  byId("right-name").hidden = !wiping || split === width;
  state.painted = { corner, size, left, right, map, area, wiping, scale: SCALES[overlay?.kind] };
  byId("pointer").textContent = underPointer();
  canvas.dataset.painted = ticket;
}

function underPointer() {
  if (!state.pointer || !state.painted) return "";
  const { corner, size, left, right, map, area, wiping, scale } = state.painted, sides = [left.width, left.height];
  const ratio = canvas.width / canvas.clientWidth;
  const place = state.pointer.map((offset, axis) => Math.floor(((Math.floor(offset * ratio) + 0.5 - corner[axis]) / size[axis]) * sides[axis]));
  if (!place.every((value, axis) => value >= 0 && value < sides[axis])) return "";
  const [x, y] = place.map((value, axis) => area.corner[axis] + value * area.reduction), at = 4 * (place[1] * left.width + place[0]);
  const parts = [`x ${x}, y ${y}`];
  if (!wiping) parts.push([..."RGB"].map((name, by) => `${name} ${signed(pixelsOf(right)[at + by] - pixelsOf(left)[at + by], 0)}`).join(", "));
  if (map) parts.push(`${scale.name} ${scale.text(hundredths(pixelsOf(map), at) / 100)}`);
  return parts.join(" · ");
}
