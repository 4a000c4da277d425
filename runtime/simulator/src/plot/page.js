// Draws `figure`: a strip for each mode and each event, and a chart for each signal, over one axis.

const BAND_COLOURS = ["#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00", "#999999"];
const NEAR_PIXELS = 5;
const charts = [];
const readouts = [];
const bands = figure.panels.filter(panel => panel.isBand && !figure.isPortrait);
const signals = figure.panels.filter(panel => !bands.includes(panel));

function element(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function short(number) {
  const rounded = Number(number.toPrecision(7));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

// How many of the sorted numbers are at most x.
function countUpTo(sorted, x) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= x) low = middle + 1;
    else high = middle;
  }
  return low;
}

function valueAt({ x: xs, y: ys }, x, isHeld) {
  const at = countUpTo(xs, x) - 1;
  if (at < 0 || ys[at] === null) return null;
  if (xs[at] === x) return ys[at];
  if ((ys[at + 1] ?? null) === null) return null;
  return isHeld ? ys[at] : ys[at] + ((ys[at + 1] - ys[at]) * (x - xs[at])) / (xs[at + 1] - xs[at]);
}

// The point that is within a few pixels of x, if any.
function pointNear({ x: xs, y: ys }, x, reach) {
  const after = countUpTo(xs, x);
  const near = [after - 2, after - 1, after].filter(at => Math.abs(xs[at] - x) <= reach && ys[at] !== null);
  return near.sort((a, b) => Math.abs(xs[a] - x) - Math.abs(xs[b] - x))[0];
}

// uPlot wants one axis for all the curves of a chart. A jump has its time more than once.
function onOneAxis({ curves, isHeld }) {
  const [first] = curves;
  if (curves.every(({ x }) => x.length === first.x.length && x.every((own, at) => own === first.x[at]))) {
    return [first.x, ...curves.map(curve => curve.y)];
  }
  const repeats = new Map();
  for (const { x } of curves) {
    let count = 0;
    x.forEach((own, at) => {
      count = own === x[at - 1] ? count + 1 : 1;
      repeats.set(own, Math.max(count, repeats.get(own) ?? 0));
    });
  }
  const sorted = [...repeats].sort((a, b) => a[0] - b[0]);
  const places = sorted.flatMap(([x, count]) => Array.from({ length: count }, (_, at) => [x, count - 1 - at]));
  const heights = curve => places.map(([x, later]) => {
    let at = countUpTo(curve.x, x) - 1;
    if (curve.x[at] !== x) return valueAt(curve, x, isHeld);
    while (later-- > 0 && curve.x[at - 1] === x) at--;
    return curve.y[at];
  });
  return [places.map(([x]) => x), ...curves.map(heights)];
}

// Calls `paint(level, left, width)` for each stretch of a mode that is in view.
function eachStretch(chart, { x: xs, y: ys }, paint) {
  const { left, width } = chart.bbox;
  const pixel = x => Math.min(Math.max(chart.valToPos(x, "x", true), left), left + width);
  for (let start = 0, end = 1; start < xs.length; start = end++) {
    while (end < xs.length && ys[end] === ys[start]) end++;
    const [from, to] = [pixel(xs[start]), pixel(xs[end] ?? xs[end - 1])];
    if (ys[start] !== null && to > from) paint(ys[start], from, to - from);
  }
}

function paintBand(chart, band, opacity, hasNames) {
  const { ctx, bbox: { top, height } } = chart;
  ctx.save();
  Object.assign(ctx, { font: `${12 * devicePixelRatio}px system-ui, sans-serif`, textAlign: "center", textBaseline: "middle" });
  eachStretch(chart, band.curves[0], (level, left, width) => {
    ctx.fillStyle = BAND_COLOURS[level % BAND_COLOURS.length] + opacity;
    ctx.fillRect(left, top, width, height);
    ctx.fillStyle = "#222";
    const name = band.levels[level];
    if (hasNames && ctx.measureText(name).width + 4 < width) ctx.fillText(name, left + width / 2, top + height / 2);
  });
  ctx.restore();
}

function paintMarks(chart, mark) {
  const { ctx, bbox: { left, top, width, height } } = chart;
  ctx.fillStyle = mark.colour;
  const pixels = new Set(mark.x.map(x => Math.round(chart.valToPos(x, "x", true))));
  pixels.forEach(pixel => pixel >= left && pixel <= left + width && ctx.fillRect(pixel - 1, top, 2, height));
}

function portraitPath(chart, { x, y }) {
  const stroke = new Path2D();
  y.forEach((height, at) => {
    if (height === null) return;
    const point = [chart.valToPos(x[at], "x", true), chart.valToPos(height, "y", true)];
    (y[at - 1] ?? null) === null ? stroke.moveTo(...point) : stroke.lineTo(...point);
  });
  return { stroke };
}

function showValues(chart) {
  const { left, top } = chart.cursor;
  const x = chart.posToVal(left, "x");
  const cursor = { chart, left, top, x, reach: chart.posToVal(left + NEAR_PIXELS, "x") - x };
  readouts.forEach(([output, read]) => (output.value = left < 0 ? "" : read(cursor)));
}

function followZoom(chart, scale) {
  const { min, max } = chart.scales.x;
  const differs = other => other.scales.x.min !== min || other.scales.x.max !== max;
  if (scale === "x" && !figure.isPortrait) charts.filter(differs).forEach(other => other.setScale("x", { min, max }));
}

const width = () => Math.max(400, document.body.clientWidth);
const tickLabels = (_, ticks) => ticks.map(tick => (Math.abs(tick) < 1e-9 * Math.abs(ticks[1] - ticks[0]) ? "0" : short(tick)));

// One row of the page: a toggle and a value for each curve, above their chart.
function section({ title, curves, read, data, options }) {
  const row = element(document.body, "section");
  const names = element(row, "div", { className: "names" });
  if (curves.length > 1) element(names, "b", { textContent: title });
  const chart = new uPlot({
    width: width(),
    padding: [options.height > 50 ? 8 : 0, 30, 0, options.height > 50 ? 0 : 84],
    legend: { show: false },
    cursor: { y: figure.isPortrait, points: { show: false }, drag: { x: true, y: figure.isPortrait }, sync: { key: figure.isPortrait ? null : "all" } },
    ...options,
    scales: { x: { time: false }, ...options.scales },
    hooks: { setCursor: [own => own.over.matches(":hover") && showValues(own)], setScale: [followZoom], ...options.hooks },
  }, data, row);
  charts.push(chart);
  curves.forEach((curve, at) => {
    const label = element(names, "label");
    const toggle = element(label, "input", { type: "checkbox", checked: true });
    toggle.style.accentColor = curve.colour;
    label.append(" " + curve.name);
    readouts.push([element(label, "output"), cursor => read(curve, cursor)]);
    toggle.onchange = () => {
      curve.isHidden = !toggle.checked;
      chart.setSeries(at + 1, { show: toggle.checked });
      chart.root.style.display = curves.every(own => own.isHidden) ? "none" : "";
      charts.forEach(other => other.redraw(false));
    };
  });
}

function strip(curve, read, height, paint) {
  const options = { height, axes: [{ show: false }, { show: false }], series: [{}, { points: { show: false } }], hooks: { draw: [paint] } };
  section({ curves: [curve], read, data: [figure.span, [null, null]], options });
}

function reader({ levels, isHeld }) {
  return (curve, { x, reach }) => {
    const value = valueAt(curve, x, isHeld) ?? curve.y[pointNear(curve, x, reach)];
    return value === undefined ? "" : (levels?.[value] ?? short(value));
  };
}

function nearestInPortrait({ x, y }, { chart, left, top }) {
  const distance = at => (y[at] === null ? Infinity : Math.hypot(chart.valToPos(x[at], "x") - left, chart.valToPos(y[at], "y") - top));
  const nearest = x.reduce((best, _, at) => (distance(at) < distance(best) ? at : best), 0);
  return distance(nearest) < 4 * NEAR_PIXELS ? `${short(y[nearest])} at ${short(x[nearest])}` : "";
}

function signal(panel) {
  const { levels, curves, range } = panel;
  const isAlone = (ys, at) => ys[at] !== null && (ys[at - 1] ?? null) === null && (ys[at + 1] ?? null) === null;
  const series = curve => ({
    stroke: curve.colour,
    width: 1.5,
    pxAlign: false,
    points: { show: false, fill: curve.colour, filter: (chart, own) => [...chart.data[own].keys()].filter(at => isAlone(chart.data[own], at)) },
    ...(panel.isHeld && { paths: uPlot.paths.stepped({ align: 1 }) }),
    ...(figure.isPortrait && { paths: chart => portraitPath(chart, curve) }),
  });
  const shade = chart => {
    const band = bands.find(own => !own.curves[0].isHidden);
    if (band) paintBand(chart, band, "20", false);
  };
  const tallest = Math.max(170, Math.min(420, (innerHeight - 200) / signals.length));
  const options = {
    height: figure.isPortrait ? innerHeight - 110 : levels ? 50 + 22 * Math.min(levels.length, 10) : tallest,
    scales: levels ? { y: { range } } : {},
    axes: [{ size: 28, values: tickLabels }, { size: 84, ...(levels ? { splits: () => [...levels.keys()], values: () => levels } : { values: tickLabels }) }],
    series: [{}, ...curves.map(series)],
    hooks: { drawClear: [shade] },
  };
  // A portrait draws its own path. Its data only give the ranges.
  const data = figure.isPortrait ? [figure.span, ...curves.map(() => range)] : onOneAxis(panel);
  if (!figure.isPortrait) data.forEach((column, at) => (data[at] = [at ? null : figure.span[0], ...column, at ? null : figure.span[1]]));
  section({ title: panel.name, curves, read: figure.isPortrait ? nearestInPortrait : reader(panel), data, options });
}

const header = element(document.body, "header");
element(header, "h1", { textContent: document.title });
readouts.push([element(element(header, "span", { textContent: figure.axis }), "output", { id: "moment" }), ({ x }) => short(x)]);
element(header, "span", { className: "hint", textContent: "Drag to zoom. Double-click to see it all." });

bands.forEach(band => strip(band.curves[0], reader(band), 22, chart => paintBand(chart, band, "90", true)));
signals.forEach(signal);
for (const mark of figure.marks) {
  const read = (_, { x, reach }) => [mark.x[pointNear(mark, x, reach)]].filter(time => time !== undefined).map(time => `at ${time}`).join();
  strip(mark, read, 12, chart => paintMarks(chart, mark));
}
new ResizeObserver(() => charts.forEach(chart => chart.setSize({ width: width(), height: chart.height }))).observe(document.body);
