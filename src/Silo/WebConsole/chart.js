// Line charts of the measurements, drawn by uPlot.

import { card, h, note } from "./dom.js";

const height = 150;

// The axis of time starts when the console is opened, and is at least this long.
const leastSeconds = 60;

/**
 * A card with a chart, and the function that draws a list of points in it. Each line has a `label`, the `name` of its
 * property in a point, and a CSS variable as its `colour`.
 */
export function chart(title, lines, signal) {
  const figures = h("p", { class: "figures" });
  const holder = h("div", { class: "chart", "aria-hidden": "true" });
  const remark = note();
  const plot = new uPlot(optionsOf(lines), [[], ...lines.map(() => [])], holder);
  const sizes = new ResizeObserver(() => plot.setSize({ width: holder.clientWidth, height }));
  sizes.observe(holder);
  signal.addEventListener("abort", () => {
    sizes.disconnect();
    plot.destroy();
  });

  function draw(points, text) {
    const series = lines.map(line => points.map(point => point[line.name] ?? null));
    plot.setData([points.map(point => point.seconds), ...series]);
    figures.replaceChildren(...lines.map((line, position) => figureOf(line, series[position].at(-1))));
    remark.textContent = text ?? `Peak ${format(Math.max(0, ...series.flat()))}`;
  }

  return { element: card(title, figures, holder, remark), draw };
}

function optionsOf(lines) {
  const axis = { stroke: colourOf("--faint"), grid: { stroke: colourOf("--line"), width: 1 }, ticks: { show: false } };
  const clock = { ...axis, size: 28, space: 70, values: (_, ticks) => ticks.map(timeOf) };
  const amount = { ...axis, size: 50, space: 28, values: (_, ticks) => ticks.map(format) };
  return {
    width: height,
    height,
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { range: (_, first, last) => [first, Math.max(last, first + leastSeconds)] },
      y: { range: (_, least, most) => [0, Math.max(1, 1.1 * most)] },
    },
    axes: [clock, amount],
    series: [{}, ...lines.map(line => ({ stroke: colourOf(line.colour), width: 2, points: { show: isShort } }))],
  };
}

/** A line of one or two points would hardly show. */
function isShort(plot) {
  return plot.data[0].length < 3;
}

function figureOf({ label, colour }, value) {
  const figure = h("span", {}, h("strong", {}, format(value)), ` ${label}`);
  figure.style.borderColor = `var(${colour})`;
  return figure;
}

/** A canvas knows no variables. It asks at each drawing, and so follows a change between light and dark. */
function colourOf(variable) {
  return () => {
    const probe = h("span");
    probe.style.color = `var(${variable})`;
    document.body.append(probe);
    const colour = getComputedStyle(probe).color;
    probe.remove();
    return colour;
  };
}

function timeOf(seconds) {
  return new Date(1000 * seconds).toLocaleTimeString("en-GB");
}

function format(value) {
  if (value === null || value === undefined) {
    return "?";
  }

  const maximumFractionDigits = value < 100 ? 2 : 0;
  return value.toLocaleString("en", { maximumFractionDigits });
}
