import { card, h, note } from "./dom.js";

const svgNamespace = "http://www.w3.org/2000/svg";

// Two minutes, at a point every two seconds.
const mostPoints = 60;

// In the drawing's own units. The margin keeps the line's stroke in view at zero and at the peak.
const height = 100;
const margin = 2;

/** A card with a line of the latest values. The newest is at the right edge, and the peak at the top. */
export function chart(title, unit) {
  const figure = h("p", { class: "figure" }, "Measuring…");
  const line = document.createElementNS(svgNamespace, "polyline");
  const peakNote = note("\u00a0");
  const values = [];

  function add(value) {
    values.push(value);
    if (values.length > mostPoints) {
      values.shift();
    }

    const peak = Math.max(...values);
    line.setAttribute("points", pointsOf(values, peak));
    figure.textContent = `${format(value)} ${unit}`;
    peakNote.textContent = `Peak ${format(peak)}`;
  }

  return { element: card(title, figure, drawingOf(line), peakNote), add };
}

function drawingOf(line) {
  const svg = document.createElementNS(svgNamespace, "svg");
  svg.setAttribute("viewBox", `0 ${-margin} ${mostPoints - 1} ${height + 2 * margin}`);
  svg.setAttribute("preserveAspectRatio", "none");
  svg.setAttribute("aria-hidden", "true");
  svg.append(line);
  return svg;
}

function pointsOf(values, peak) {
  const left = mostPoints - values.length;
  const valueAtTop = peak || 1;
  const points = values.map((value, position) => `${left + position},${height - (height * value) / valueAtTop}`);
  return points.join(" ");
}

function format(value) {
  const maximumFractionDigits = value < 100 ? 1 : 0;
  return value.toLocaleString("en", { maximumFractionDigits });
}
