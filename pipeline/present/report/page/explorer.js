"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const frame = { left: 70, right: 840, top: 15, bottom: 345 };
const ALL = "(compare all)";

// Choices are kept by name, so that they carry over to another cube.
const choice = { cube: null, quantity: null, x: null, compared: "estimator", labels: new Map() };

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function emptied(id) {
  const node = document.getElementById(id);
  node.replaceChildren();
  return node;
}

function currentView() {
  const cube = data.cubes.find((c) => c.name === choice.cube) ?? data.cubes[0];
  const named = (name) => cube.dimensions.find((d) => d.name === name);
  const quantity = cube.quantities.find((q) => q.title === choice.quantity) ?? cube.quantities[0];
  const x = named(choice.x) ?? named(cube.x);
  const compared = choice.compared === x.name ? undefined : named(choice.compared);
  const label = (d) => (d.labels.includes(choice.labels.get(d.name)) ? choice.labels.get(d.name) : d.typical);
  return { cube, quantity, x, compared, label };
}

function showSelectors({ cube, quantity, x, compared, label }) {
  const box = emptied("selectors");
  const selector = (id, title, options, selected, choose) => {
    const select = add(add(box, "label", {}, title), "select", { id });
    for (const option of options) add(select, "option", {}, option);
    select.selectedIndex = options.indexOf(selected);
    select.addEventListener("change", () => {
      choose(options[select.selectedIndex]);
      update();
      document.getElementById(id).focus();
    });
  };
  selector("pick-cube", "Cube", data.cubes.map((c) => c.name), cube.name, (name) => {
    choice.cube = name;
    choice.x = null;
  });
  selector("pick-quantity", "Quantity", cube.quantities.map((q) => q.title), quantity.title, (title) => {
    choice.quantity = title;
  });
  selector("pick-x", "Along x", cube.dimensions.map((d) => d.name), x.name, (name) => {
    choice.x = name;
  });
  for (const d of cube.dimensions.filter((other) => other !== x)) {
    selector(`label-${d.name}`, d.title, [ALL, ...d.labels], d === compared ? ALL : label(d), (picked) => {
      if (picked === ALL) {
        choice.compared = d.name;
      } else {
        choice.labels.set(d.name, picked);
        if (d === compared) choice.compared = null;
      }
    });
  }
}

function cellAt({ cube, quantity }, index) {
  const read = (values) => (values?.[index] == null ? NaN : Number(values[index]));
  const high = read(quantity.high);
  const low = quantity.low ? read(quantity.low) : high;
  const lowerBoundOnly = Number.isFinite(low) && !Number.isFinite(high);
  return {
    high: lowerBoundOnly || Number.isNaN(high) ? low : high,
    low: Number.isNaN(low) ? high : low,
    upperBoundOnly: Number.isNaN(low) && !Number.isNaN(high),
    lowerBoundOnly,
    ends: quantity.ends?.map(read).filter((end) => !Number.isNaN(end)) ?? [],
    unreliable: quantity.unreliable.includes(index),
    failed: quantity.failed[index] ?? "",
    error: read(quantity.error),
    status: data.statuses[cube.status[index]],
    partial: cube.partial.includes(index),
  };
}

function curvesOf(view) {
  const { cube, quantity, x, compared, label } = view;
  const names = compared ? compared.labels.slice(0, data.colours.length) : [quantity.title];
  return names.map((name, row) => ({
    name,
    colour: data.colours[row],
    cells: x.labels.map((_, column) => {
      const position = (d) => (d === x ? column : d === compared ? row : d.labels.indexOf(label(d)));
      return cellAt(view, cube.dimensions.reduce((index, d) => index * d.labels.length + position(d), 0));
    }),
  }));
}

function cellText({ low, high, upperBoundOnly, lowerBoundOnly, ends, unreliable, failed, error, status, partial }) {
  if (Number.isNaN(high)) return ["failed", "not run"].includes(status) ? status : "n/a";
  return [
    upperBoundOnly ? "≤ " : "",
    lowerBoundOnly ? "≥ " : "",
    low < high ? `${low} – ` : "",
    high,
    Number.isNaN(error) ? "" : ` ± ${error}`,
    ends.length === 2 ? ` (${ends.join(" to ")})` : "",
    failed,
    unreliable ? " (?)" : "",
    status === "stale" ? " (stale)" : "",
    partial ? " (some seeds left out)" : "",
  ].join("");
}

function roundTicks(low, high) {
  const rough = (high - low) / 7;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function scale(low, high, from, to, logarithmic) {
  const forward = logarithmic ? Math.log10 : (value) => value;
  const span = forward(high) - forward(low);
  const margin = 0.04 * (span > 1e-9 * Math.abs(forward(high)) ? span : Math.abs(forward(high)) || 1);
  const [start, end] = [forward(low) - margin, forward(high) + margin];
  const ticks = logarithmic
    ? roundTicks(start, end).map((power) => 10 ** Math.round(power))
    : roundTicks(start, end);
  const at = (value) => from + ((to - from) * (forward(value) - start)) / (end - start);
  const inside = [...new Set(ticks)].filter((tick) => start <= forward(tick) && forward(tick) <= end);
  return { at, ticks: inside.map((tick) => [at(tick), Number(tick.toPrecision(10))]) };
}

function xScale({ labels, numbers }) {
  if (!numbers || numbers.length === 1) {
    const at = (i) => frame.left + ((frame.right - frame.left) * (i + 0.5)) / labels.length;
    const step = Math.ceil(labels.length / 10);
    const ticks = labels.map((label, i) => [at(i), label]).filter((_, i) => i % step === 0);
    return { at, ticks, joined: false };
  }
  const [first, last] = [numbers[0], numbers.at(-1)];
  const uneven = first > 0 && last >= 20 * first && numbers[numbers.length >> 1] < last / 3;
  const { at, ticks } = scale(first, last, frame.left, frame.right, uneven);
  return { at: (i) => at(numbers[i]), ticks, joined: true };
}

function interval({ low, high, error, ends }) {
  const reach = Number.isFinite(error) ? 1.96 * error : 0;
  const finite = ends.filter(Number.isFinite);
  return [Math.min(low - reach, ...finite), Math.max(high + reach, ...finite)];
}

function yScale(cells, fromZero) {
  const ends = cells.flatMap(interval).concat(fromZero ? [0] : []);
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  return scale(low, high, frame.bottom, frame.top, low > 0 && high > 100 * low);
}

function drawAxes(plot, view, x, y) {
  const text = (attributes, words) => add(plot, "text", { "text-anchor": "middle", ...attributes }, words);
  for (const [at, words] of y.ticks) {
    add(plot, "path", { d: `M${frame.left},${at}H${frame.right}`, stroke: "#e4e4e4" });
    text({ x: frame.left - 6, y: at + 4, "text-anchor": "end" }, words);
  }
  for (const [at, words] of x.ticks) {
    add(plot, "path", { d: `M${at},${frame.bottom}v5`, stroke: "#333" });
    text({ x: at, y: frame.bottom + 20 }, words);
  }
  add(plot, "path", { d: `M${frame.left},${frame.top}V${frame.bottom}H${frame.right}`, stroke: "#333", fill: "none" });
  text({ x: (frame.left + frame.right) / 2, y: frame.bottom + 45 }, view.x.title);
  text({ transform: `translate(14,${(frame.top + frame.bottom) / 2}) rotate(-90)` }, view.quantity.title);
}

const drawable = (cell) => Number.isFinite(cell.low) && Number.isFinite(cell.high);

function drawCurve(plot, view, { name, colour, cells }, x, y, shift) {
  const group = add(plot, "g", { class: "curve", stroke: colour, fill: colour, transform: `translate(${shift})` });
  let line = "";
  cells.forEach((cell, i) => {
    if (!drawable(cell)) return;
    const [cx, cy] = [x.at(i), y.at(cell.low)];
    const [least, most] = interval(cell).map(y.at);
    const floor = cell.ends.includes(-Infinity) ? frame.bottom : least;
    const ceiling = cell.ends.includes(Infinity) ? 0 : most;
    line += `${x.joined && i > 0 && drawable(cells[i - 1]) ? "L" : "M"}${cx},${cy}`;
    if (floor !== ceiling) add(group, "path", { d: `M${cx},${floor}V${ceiling}` });
    const point = add(group, "circle", {
      cx, cy, r: cells.length > 60 ? 1.5 : 3.5, fill: cell.upperBoundOnly || cell.lowerBoundOnly ? "white" : colour,
    });
    add(point, "title", {}, `${name} at ${view.x.labels[i]}: ${cellText(cell)}`);
    if (cell.failed) {
      add(group, "path", { class: "survivors", d: `M${cx - 7},${cy - 7}h14v14h-14z`, stroke: "#c00000", fill: "none" });
    }
    if (cell.status === "stale") {
      add(group, "path", { class: "stale", d: `M${cx - 6},${cy - 6}l12,12m0,-12l-12,12`, stroke: "black" });
    }
  });
  const dashes = cells.some((cell) => cell.upperBoundOnly) ? "2 4" : "none";
  group.prepend(add(group, "path", { d: line, fill: "none", "stroke-width": 2, "stroke-dasharray": dashes }));
}

function showPlot(view, curves) {
  const plot = emptied("plot");
  plot.setAttribute("aria-label", `${view.quantity.title} against ${view.x.title}`);
  const cells = curves.flatMap((curve) => curve.cells).filter(drawable);
  if (cells.length === 0) {
    add(plot, "text", { x: 430, y: 180, "text-anchor": "middle" }, "There is no value to draw for this choice.");
    return;
  }
  const [x, y] = [xScale(view.x), yScale(cells, view.quantity.fromZero)];
  drawAxes(plot, view, x, y);
  curves.forEach((curve, i) => drawCurve(plot, view, curve, x, y, x.joined ? 0 : 7 * (i - (curves.length - 1) / 2)));
}

function showNotes({ cube, quantity, compared }, curves) {
  const legend = emptied("legend");
  for (const { name, colour, cells } of curves) {
    const remark = cells.some(drawable) ? "" : ` (${cellText(cells[0])})`;
    add(legend, "li", { style: `border-color: ${colour}` }, name + remark);
  }
  const any = (test) => curves.some((curve) => curve.cells.some(test));
  const notes = [
    [any((c) => c.error > 0), "Bars are 95 % Monte Carlo intervals."],
    [any((c) => c.low < c.high), "Points are lower bounds, and their bars reach past the upper bounds."],
    [any((c) => c.upperBoundOnly), "Open points are upper bounds only: no lower bound is proved."],
    [any((c) => c.lowerBoundOnly), "Open points are lower bounds only: no upper bound is proved."],
    [any((c) => c.ends.length), "Bars are the estimates' intervals."],
    [any((c) => !c.ends.every(Number.isFinite)), "A bar that runs to the edge has no end on that side."],
    [any((c) => c.unreliable), "A few replicates dominate the values marked (?) below; the true ones may lie well above."],
    [any((c) => c.failed && drawable(c)), "In a red square: some replicates failed, and the value is that of the others."],
    [any((c) => c.status === "stale"), "Crosses mark stale values."],
    [any((c) => c.partial), "Some points are pooled without seeds that failed, are stale or were not run."],
    [any((c) => !drawable(c)), "Cells without a finite value are not drawn; the values below say why."],
    [compared?.labels.length > curves.length, `Only the first ${curves.length} are compared; pick others singly.`],
  ];
  const shown = notes.filter(([applies]) => applies).map(([, note]) => note);
  emptied("plot-notes").textContent = [...shown, ...quantity.notes, ...cube.notes].join(" ");
}

function showValues({ x }, curves) {
  const table = emptied("values");
  const header = add(add(table, "thead"), "tr");
  for (const name of [x.title, ...curves.map((curve) => curve.name)]) add(header, "th", {}, name);
  const body = add(table, "tbody");
  x.labels.forEach((label, i) => {
    const row = add(body, "tr");
    for (const text of [label, ...curves.map((curve) => cellText(curve.cells[i]))]) add(row, "td", {}, text);
  });
}

function update() {
  const view = currentView();
  const curves = curvesOf(view);
  showSelectors(view);
  showPlot(view, curves);
  showNotes(view, curves);
  showValues(view, curves);
}

update();
