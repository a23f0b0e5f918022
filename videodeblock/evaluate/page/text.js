// Names, numbers and tables. Names reach the page only as text nodes.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function add(parent, name, text) {
  return parent.appendChild(Object.assign(document.createElement(name), { textContent: text ?? "" }));
}

// Long names lose their middles, since paths and SPECs differ at their ends. Those that then look alike are numbered.
function shorten(names, longest) {
  const head = Math.floor(longest / 4);
  const short = names.map((name) => {
    const letters = [...name];
    return letters.length > longest ? [...letters.slice(0, head), "…", ...letters.slice(head + 1 - longest)].join("") : name;
  });
  return short.map((name, at) => (short.indexOf(name) === short.lastIndexOf(name) ? name : `${at + 1}. ${name}`));
}

const signed = (value, digits) => (value > 0 ? "+" : "") + value.toFixed(digits);

function formatMetric(key, value) {
  if (value === undefined || value === null) return "";
  if (key === "within_bounds") return `${(100 * value).toFixed(2)}%`;
  if (key === "bd_rate") return `${signed(value, 1)}%`;
  return key === "gain" ? signed(value, 2) : value.toFixed({ ssim: 4, ms_per_frame: 1 }[key] ?? 2);
}

function fillTable(table, header, rows) {
  table.replaceChildren();
  [header, ...rows].forEach((texts, at) => {
    const row = table.insertRow();
    for (const text of texts) add(row, at ? "td" : "th", text);
  });
}

function fillMeans(table, results) {
  const keys = Object.keys(data.metrics).filter((key) => results.some(({ mean }) => key in mean));
  const rows = results.map(({ method, mean }) => [method, ...keys.map((key) => formatMetric(key, mean[key]))]);
  fillTable(table, ["Method", ...keys.map((key) => data.metrics[key])], rows);
  keys.forEach((key, at) => (table.rows[0].cells[at + 1].title = data.meanings[key]));
  return keys;
}

function fillMeanings(list, keys) {
  list.replaceChildren();
  for (const key of keys) {
    add(list, "dt", data.metrics[key]);
    add(list, "dd", data.meanings[key]);
  }
}

function fillTypes(table, { results, measure }) {
  const types = Object.keys(results[0].by_type);
  const rows = results.map(({ method, by_type }) => [method, ...types.map((type) => formatMetric(measure, by_type[type]))]);
  fillTable(table, ["Method", ...types], rows);
}

// What the page does not hold of this input.
function leftOut(input, area) {
  const shown = area.layers[0].frames.length, notes = [];
  const stretch = input.is_worst ? `${shown} of the ${input.frame_count} frames, where compression did most harm` : `the first ${shown} of the ${input.frame_count} frames`;
  if (shown < input.frame_count) notes.push(`Pictures of ${stretch}.`);
  if (input.areas.length > 1) {
    const [width, height] = input.size, factor = input.areas[0].reduction;
    notes.push(
      `The ${width}×${height} pictures do not fit on the page at full size:`,
      area.reduction > 1
        ? `this is the whole, reduced ${factor} times, which hides fine artefacts. “Area” has the centre at full size.`
        : `this is only the centre, ${Math.ceil(width / factor)}×${Math.ceil(height / factor)}.`,
    );
  }
  if (notes.length) notes.push("The figures are of all frames, whole.");
  if (input.areas.length > 1 || shown < Math.min(input.frame_count, data.most_frames)) notes.push("Fewer methods or inputs leave room for more.");
  return notes.join(" ");
}
