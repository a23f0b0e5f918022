// The menus, keys and pointer. Choices are kept by name, so that they outlast a change of input, and Back.
const wanted = { right: "balanced", ...history.state?.wanted };
const GRIP = 14;  // pixels to either side of the wipe's line
const MENUS = ["input", "left", "right", "view", "overlay", "zoom", "area"];

// Fills a menu with [value, text] pairs, and returns the number of the chosen one.
function fillMenu(id, entries, usual = 0) {
  const menu = byId(id), texts = shorten(entries.map(([, text]) => text), { input: 80, overlay: 44 }[id] ?? 32);
  const listed = JSON.stringify(entries);
  if (menu.dataset.listed !== listed) {
    menu.replaceChildren(...entries.map(([value, title], at) => Object.assign(new Option(texts[at], value), { title })));
    menu.dataset.listed = listed;
  }
  menu.value = wanted[id] ?? "";
  if (menu.selectedIndex < 0) menu.selectedIndex = usual;
  return menu.selectedIndex;
}

function choose() {
  const input = data.inputs[fillMenu("input", data.inputs.map(({ name }, at) => [at, name]))];
  const area = input.areas[fillMenu("area", [["whole", "Whole, reduced"], ["centre", "Centre, full size"]].slice(0, input.areas.length))];
  const names = [...input.results.map(({ method }) => method), "original"].slice(0, area.layers.at(-1).result + 1);
  const sides = ["left", "right"].map((id, side) => fillMenu(id, names.map((name) => [name, name]), Math.min(side, names.length - 1)));
  const overlays = area.layers.filter(({ kind }) => kind !== "picture");
  const entries = overlays.map(({ kind, result }) =>
    result ? [`${kind} ${names[result]}`, `${SCALES[kind].name} of ${names[result]}`] : [kind, `${SCALES[kind].name} of the input`],
  );
  const overlayAt = fillMenu("overlay", [["", "None"], ...entries]) - 1;
  const wiping = !fillMenu("view", [["wipe", "Wipe"], ["difference", `Difference ×${AMPLIFICATION}`]]);
  const zoom = 2 ** fillMenu("zoom", [[1, "Fit"], [2, "2×"], [4, "4×"], [8, "8×"]]);
  if (input !== state.chosen?.input) describe(input);
  state.chosen = { input, area, sides, overlay: overlays[overlayAt], wiping, zoom };
  state.frame = Math.min(state.frame, area.layers[0].frames.length - 1);

  byId("area-label").hidden = input.areas.length === 1;
  byId("left-out").textContent = leftOut(input, area);
  [byId("left-name").textContent, byId("right-name").textContent] = sides.map((at) => names[at]);
  byId("wipe").style.visibility = wiping ? "" : "hidden";
  byId("meaning").textContent = [!wiping && "difference", overlays[overlayAt]?.kind].filter(Boolean).map((kind) => SCALES[kind].meaning).join(" ");
  byId("legend").replaceChildren();
  if (!wiping) addColourBar(SCALES.difference, `${names[sides[1]]} less ${names[sides[0]]}, in 8-bit levels of R, G and B`);
  if (overlayAt >= 0) addColourBar(SCALES[overlays[overlayAt].kind], entries[overlayAt][1]);
  showFrame();
}

function describe(input) {
  const measure = input.measure === "gain" ? "Luma gain in dB" : "Blockiness", sweep = data.sweeps[input.sweep];
  byId("series-title").textContent = `${measure}, by frame`;
  byId("cost-title").textContent = `${measure}, against time`;
  byId("types-title").textContent = `${measure}, by picture type`;
  byId("series-about").textContent = data.meanings[input.measure];
  for (const each of document.querySelectorAll(".moving, #series-section, #types-section")) each.hidden = input.frame_count === 1;
  byId("cost-section").hidden = input.measure !== "gain";  // it would rank them by blockiness
  for (const id of ["verdict", "command"]) byId(id).textContent = input[id] ?? "";
  byId("command-line").hidden = !input.command;
  byId("advice").hidden = !input.verdict && !sweep;
  byId("copy").textContent = "Copy";
  byId("bd-summary").textContent = sweep ? savings(sweep) : "";
  const rate = input.bit_rate ? ` ${(input.bit_rate / 1000).toFixed(1)} kbit/s.` : "";
  byId("about").textContent = `${input.name}.${rate} Quantization: ${input.evidence}. Made by videodeblock ${data.version}.`;
  drawCost(input);
  fillMeanings(byId("meanings"), fillMeans(byId("means"), input.results));
  fillTypes(byId("types"), input);
  for (const section of document.querySelectorAll(".sweep")) section.hidden = !sweep;
  if (!sweep) return;
  drawRates(sweep);
  byId("bd-title").textContent = `BD-rate against ${data.anchor}`;
  byId("bd-about").textContent = `${sweep.name}. The change in rate at the same luma PSNR: below 0 is a saving.`;
  fillTable(byId("bd-rates"), ["Method", "BD-rate"], sweep.curves.map(({ method, bd_rate }) => [method, formatMetric("bd_rate", bd_rate) || "no overlap"]));
}

function savings({ curves }) {
  const others = curves.filter(({ method }) => method !== data.anchor);
  const each = others.map(({ method, bd_rate }) => `${method} ${formatMetric("bd_rate", bd_rate) || "no overlap"}`);
  return `BD-rate against ${data.anchor}, where below 0 is a saving: ${each.join(", ")}.`;
}

// A page from a file has no access to the newer clipboard interface in every browser.
function copyCommand() {
  getSelection().selectAllChildren(byId("command"));
  if (document.execCommand("copy")) byId("copy").textContent = "Copied";
}

function showFrame() {
  const { input, area, sides } = state.chosen, [index, type] = input.shown[state.frame];
  byId("frame").textContent = `Frame ${index} (${type}), ${state.frame + 1} of ${area.layers[0].frames.length}`;
  drawSeries(input, sides, input.first + state.frame);
  paint();
}

function remember() {
  history.replaceState({ wanted, frame: state.frame, centre: state.centre, wipe: byId("wipe").value }, "");
}

function want(id) {
  wanted[id] = byId(id).value;
  choose();
  remember();
}

function step(by) {
  const count = state.chosen.area.layers[0].frames.length;
  state.frame = (state.frame + by + count) % count;
  showFrame();
  if (!state.timer) remember();
}

function toggleLoop() {
  state.timer = state.timer ? clearInterval(state.timer) : setInterval(() => step(1), 120);
  byId("play").textContent = state.timer ? "Stop" : "Loop";
}

function cycle(id, by, wrap) {
  const menu = byId(id), next = menu.selectedIndex + by;
  menu.selectedIndex = wrap ? next % menu.length : Math.min(Math.max(next, 0), menu.length - 1);
  want(id);
}

const KEYS = {
  ArrowLeft: () => step(-1),
  ArrowRight: () => step(1),
  " ": toggleLoop,
  "+": () => cycle("zoom", 1),
  "=": () => cycle("zoom", 1),
  "-": () => cycle("zoom", -1),
  d: () => cycle("view", 1, true),
  D: () => cycle("view", 1, true),
};
// The keys that a control uses itself while it has the focus. A menu has up, down and Enter.
const OWN_KEYS = { INPUT: /^Arrow/, BUTTON: /^ /, DIV: /^Arrow/ };

document.addEventListener("keydown", (event) => {
  if (!KEYS[event.key] || OWN_KEYS[event.target.tagName]?.test(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
});

function point(event) {
  const box = canvas.getBoundingClientRect(), before = state.pointer;
  state.pointer = [event.clientX - box.left, event.clientY - box.top];
  byId("pointer").textContent = underPointer();
  const isOnLine = state.chosen.wiping && Math.abs(state.pointer[0] - (box.width * byId("wipe").value) / 1000) < GRIP;
  if (event.type === "pointerdown" || !event.buttons) state.holdsLine = state.chosen.wiping && (isOnLine || state.chosen.zoom === 1);
  canvas.style.cursor = state.holdsLine ? "ew-resize" : "";
  if (!event.buttons || !state.painted) return;
  if (state.holdsLine) byId("wipe").value = (1000 * state.pointer[0]) / box.width;
  else if (before && event.type === "pointermove") {
    before.forEach((was, axis) => (state.centre[axis] -= ((state.pointer[axis] - was) * window.devicePixelRatio) / state.painted.size[axis]));
  }
  paint();
}

canvas.addEventListener("pointerdown", point);
canvas.addEventListener("pointermove", point);
canvas.addEventListener("pointerup", remember);
canvas.addEventListener("pointerleave", (event) => {
  if (event.pointerType !== "touch") byId("pointer").textContent = state.pointer = null;
});
for (const id of MENUS) byId(id).addEventListener("change", () => want(id));
byId("wipe").addEventListener("input", paint);
byId("wipe").addEventListener("change", remember);
byId("previous").addEventListener("click", () => step(-1));
byId("next").addEventListener("click", () => step(1));
byId("play").addEventListener("click", toggleLoop);
byId("copy").addEventListener("click", copyCommand);
for (const id of ["wipe", "previous", "play", "next", "copy"]) byId(id).addEventListener("pointerup", () => canvas.focus({ preventScroll: true }));
window.addEventListener("resize", paint);
new ResizeObserver(() => canvas.clientWidth && requestAnimationFrame(paint)).observe(byId("wipe"));  // which is as wide, and keeps its height

Object.assign(state, { frame: history.state?.frame ?? 0, centre: history.state?.centre ?? state.centre });
byId("wipe").value = history.state?.wipe ?? 500;
byId("overall-section").hidden = data.inputs.length === 1;
byId("overall-title").textContent = `Means over the ${data.inputs.length} inputs`;
fillMeans(byId("overall"), data.overall);
choose();
