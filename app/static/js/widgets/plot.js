// A line plot that fills its box. A series is { name, points: [[x, y], ...] }.

import { h, show, svg } from "../base/dom.js";
import { number } from "../base/words.js";

const HEIGHT = 190;
const [LEFT, RIGHT, TOP, BOTTOM] = [52, 14, 10, 36];
const MOST_POINTS = 600;

export function plot(heading, xLabel, { logX = false, logY = false } = {}) {
  const area = h(".plot-area");
  const legend = h("ul.legend");
  const element = h("figure.plot", h("figcaption", heading), area, legend);
  let series = [];

  function draw() {
    const width = area.clientWidth;
    const drawable = ([x, y]) => Number.isFinite(y) && (!logY || y > 0) && (!logX || x > 0);
    const lines = series.map(({ points }) => thinned(points.filter(drawable)));
    const all = lines.flat();
    if (!width || !all.length) return show(area);
    const across = axis(
      all.map(([x]) => x),
      logX,
      LEFT,
      width - RIGHT,
    );
    const up = axis(
      all.map(([, y]) => y),
      logY,
      HEIGHT - BOTTOM,
      TOP,
    );
    const path = (points) =>
      `M${points.map(([x, y]) => `${across.at(x).toFixed(1)} ${up.at(y).toFixed(1)}`).join("L")}h0`;
    const picture = svg(
      "svg",
      { width, height: HEIGHT, role: "img", "aria-label": `${heading} against ${xLabel}` },
      up.ticks.map((y) => [
        svg("path.grid", { d: `M${LEFT} ${up.at(y)}H${width - RIGHT}` }),
        svg("text", { x: LEFT - 7, y: up.at(y) + 4, "text-anchor": "end" }, number(y, 6)),
      ]),
      across.ticks.map((x) => [
        svg("path.grid", { d: `M${across.at(x)} ${TOP}V${HEIGHT - BOTTOM}` }),
        svg("text", { x: across.at(x), y: HEIGHT - BOTTOM + 15 }, number(x, 6)),
      ]),
      svg("text", { x: (LEFT + width - RIGHT) / 2, y: HEIGHT - 4 }, xLabel),
      lines.map(
        (line, n) => line.length > 0 && svg(`path.line.series-${n % 6}`, { d: path(line) }),
      ),
    );
    show(area, picture);
  }

  new ResizeObserver(draw).observe(area);
  element.update = (next) => {
    series = next;
    show(
      legend,
      series.map(({ name }, n) => h(`li.series-${n % 6}`, name)),
    );
    draw();
  };
  return element;
}

/** Where values lie between two pixels, and the round values among them. */
function axis(values, isLog, from, to) {
  const scaled = isLog ? Math.log10 : (value) => value;
  let [low, high] = [Math.min(...values), Math.max(...values)];
  if (high - low <= 1e-6 * Math.abs(high)) {
    const margin = Math.abs(high) / 10 || 1;
    [low, high] = [low - margin, high + margin];
  }
  const at = (value) =>
    from + ((to - from) * (scaled(value) - scaled(low))) / (scaled(high) - scaled(low));
  return { at, ticks: isLog && high > 8 * low ? logTicks(low, high) : evenTicks(low, high) };
}

function evenTicks(low, high) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = unit * [1, 2, 5, 10].find((times) => 5.01 * times * unit >= high - low);
  return run(Math.ceil(low / step), Math.floor(high / step)).map((n) => n * step);
}

function logTicks(low, high) {
  const powers = run(Math.floor(Math.log10(low)), Math.floor(Math.log10(high)));
  const leads = high < 50 * low ? [1, 2, 5] : [1];
  return powers
    .filter((power) => power % Math.ceil(powers.length / 6) === 0)
    .flatMap((power) => leads.map((lead) => Number(`${lead}e${power}`)))
    .filter((value) => value >= low && value <= high);
}

const run = (first, last) => Array.from({ length: last - first + 1 }, (_, n) => first + n);

/** The early points, which a log axis spreads out, and evenly spaced later ones. */
function thinned(points) {
  const step = Math.ceil(points.length / MOST_POINTS);
  return points.filter((_, n) => n < MOST_POINTS || n % step === 0 || n === points.length - 1);
}
