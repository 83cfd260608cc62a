// Draws series and limit lines against time, in the page's theme. It fetches nothing and keeps no history.

import { formatTime } from "./times.js";
import uPlot from "./vendor/uplot/uPlot.esm.js";

/**
 * @typedef {object} Limit
 * @property {string} label
 * @property {number} value
 * @property {"trip" | "warning"} tone
 *
 * @typedef {object} Layout
 * @property {{ label: string }[]} series
 * @property {Limit[]} [limits] Always in view.
 * @property {number} [leastSpan] Of the value axis, so that noise on a steady reading does not fill the chart.
 * @property {(seconds: number) => string} [timeLabel] By default the viewer's clock, from Unix seconds.
 *
 * @typedef {[number[], ...(number | null)[][]]} Samples Times in seconds, then a list per series; null is a gap.
 */

/** Pens differ by dash as well as by colour. `trend.css` draws the same four in the legend. */
const DASHES = [[], [7, 3], [2, 3], [9, 3, 2, 3]];
const FONT_PX = 11;
/** Laying a page out for paper wakes no ResizeObserver. */
const PRINTING = matchMedia("print");

export class Trend {
  #plot;
  #fit;
  #resizes;
  #themes;
  /** @type {Map<string, string>} */
  #colours = new Map();
  /** @type {number | null} */
  #marked = null;

  /**
   * @param {HTMLElement} host An empty element with the class `trend`, and `data-keep` on a live page.
   * @param {Layout} layout
   */
  constructor(host, layout) {
    const canvas = document.createElement("div");
    canvas.className = "plot";
    host.replaceChildren(canvas, ...(layout.series.length > 1 ? [legend(layout)] : []));
    const size = () => ({ width: canvas.clientWidth, height: canvas.clientHeight });
    this.#plot = new uPlot({ ...size(), ...this.#options(layout) }, [[], ...layout.series.map(() => [])], canvas);
    this.#fit = () => this.#plot.setSize(size());
    this.#resizes = new ResizeObserver(this.#fit);
    PRINTING.addEventListener("change", this.#fit);
    this.#resizes.observe(canvas);
    this.#themes = new MutationObserver(() => {
      this.#colours.clear();
      this.#plot.redraw(false, true);
    });
    this.#themes.observe(document.documentElement, { attributeFilter: ["data-theme"] });
  }

  /** @param {Samples} samples */
  show(samples) {
    this.#plot.setData(samples);
  }

  /** @param {number | null} time Where to draw an upright line. */
  mark(time) {
    this.#marked = time;
    this.#plot.redraw(false);
  }

  destroy() {
    PRINTING.removeEventListener("change", this.#fit);
    this.#resizes.disconnect();
    this.#themes.disconnect();
    this.#plot.destroy();
  }

  /**
   * A canvas cannot read `light-dark()`, so an element works the colour out.
   * @param {string} name
   */
  #colour(name) {
    if (!this.#colours.has(name)) {
      const probe = document.body.appendChild(document.createElement("i"));
      probe.style.color = `var(--${name})`;
      this.#colours.set(name, getComputedStyle(probe).color);
      probe.remove();
    }
    return this.#colours.get(name) ?? "";
  }

  /**
   * @param {Layout} layout
   * @returns {Omit<uPlot.Options, "width" | "height">}
   */
  #options(layout) {
    const { limits = [], timeLabel } = layout;
    const grid = { stroke: () => this.#colour("rule"), width: 1 };
    const axis = { stroke: () => this.#colour("quiet"), font: font(FONT_PX), grid, ticks: { show: false }, gap: 4 };
    /** @type {uPlot.Axis.DynamicValues} */
    const times = (_plot, ticks, _axis, _space, step) => ticks.map((tick) => timeLabel?.(tick) ?? clock(tick, step));
    return {
      legend: { show: false },
      cursor: { show: false },
      padding: [8, 16, 0, 0],
      scales: { x: { time: !timeLabel }, y: { range: (_plot, low, high) => valueRange(layout, low, high) } },
      axes: [
        { ...axis, size: 22, space: 70, values: times },
        { ...axis, size: 46, space: 26, values: (_plot, ticks) => ticks.map(String) },
      ],
      series: [
        {},
        ...layout.series.map((_series, index) => ({
          stroke: () => this.#colour(`pen-${index % DASHES.length}`),
          dash: DASHES[index % DASHES.length],
          width: 1.5,
          points: { show: false },
        })),
      ],
      hooks: { draw: [(plot) => this.#drawLines(plot, limits)] },
    };
  }

  /**
   * @param {uPlot} plot
   * @param {Limit[]} limits
   */
  #drawLines(plot, limits) {
    const { ctx, bbox } = plot;
    const pixel = devicePixelRatio;
    ctx.save();
    [ctx.font, ctx.textAlign] = [font(FONT_PX * pixel), "left"];
    const descending = limits.toSorted((a, b) => b.value - a.value);
    descending.forEach(({ label, value, tone }, index) => {
      const y = Math.round(plot.valToPos(value, "y", true));
      ctx.fillStyle = this.#colour(`${tone}-ink`);
      ctx.fillRect(bbox.left, y, bbox.width, pixel);
      // A trip and its pre-trip lie close together, so one label goes above its line and the next below.
      ctx.textBaseline = index % 2 ? "top" : "bottom";
      ctx.fillText(label, bbox.left + 4 * pixel, y + (index % 2 ? 3 : -1) * pixel);
    });
    if (this.#marked !== null) {
      ctx.fillStyle = this.#colour("ink");
      ctx.fillRect(Math.round(plot.valToPos(this.#marked, "x", true)), bbox.top, pixel, bbox.height);
    }
    ctx.restore();
  }
}

/** @param {number} pixels */
function font(pixels) {
  return `${pixels}px ${getComputedStyle(document.body).fontFamily}`;
}

/**
 * @param {number} seconds
 * @param {number} step Between two labels.
 */
function clock(seconds, step) {
  const time = formatTime(new Date(seconds * 1000), "record").slice(11);
  return time.slice(0, step < 60 ? 8 : 5);
}

/**
 * @param {Layout} layout
 * @param {number | null} low
 * @param {number | null} high
 * @returns {[number, number]}
 */
function valueRange({ limits = [], leastSpan = 0 }, low, high) {
  const values = [low, high, ...limits.map((limit) => limit.value)].filter((value) => value !== null);
  if (values.length === 0) return [0, 1];
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const reach = (Math.max(most - least, leastSpan) || 1) * 0.62;
  return [(least + most) / 2 - reach, (least + most) / 2 + reach];
}

/** @param {Layout} layout */
function legend({ series }) {
  const list = document.createElement("ul");
  list.append(...series.map(({ label }) => Object.assign(document.createElement("li"), { textContent: label })));
  return list;
}
