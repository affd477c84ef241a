// One run's plots. The points come from the store by a cursor, so a lost connection leaves no gap in them.

import { get, reloader } from "./api.js";
import { h, slot } from "./dom.js";
import { withUnit } from "./format.js";

const COLOURS = { reading: "#0b5cad", setpoint: "#d9730d", model: "#00806a", band: "rgba(0, 128, 106, 0.18)" };
const MOST_POINTS = 1500;
const CONFIG = { displayModeBar: false, responsive: true };
let library;

function plotly() {
  library ??= new Promise((resolve, reject) => {
    const onerror = () => {
      library = null;
      reject(new Error("The plotting library did not load."));
    };
    document.head.append(h("script", { src: "/page/plotly.min.js", onload: () => resolve(window.Plotly), onerror }));
  });
  return library;
}

// The lowest and the highest of each stretch, so that no spike is lost, and any gap in it.
function thinned({ t, values }) {
  const stride = Math.ceil((2 * t.length) / MOST_POINTS);
  if (stride <= 2) return { t, values };
  const kept = new Set([0]);
  for (let first = 0; first < t.length; first += stride) {
    let low, high, gap;
    for (let index = first; index < Math.min(first + stride, t.length); index++) {
      if (values[index] == null) gap = index;
      else {
        if (!(values[index] >= values[low])) low = index;
        if (!(values[index] <= values[high])) high = index;
      }
    }
    [low, high, gap].filter((index) => index !== undefined).sort((a, b) => a - b).forEach((index) => kept.add(index));
  }
  const indices = [...kept.add(t.length - 1)];
  return { t: indices.map((index) => t[index]), values: indices.map((index) => values[index]) };
}

function traces({ reading, setpoint }, output, planned, axis) {
  const line = (name, t, y, style, more) => ({ name, x: t.map((each) => each / axis.scale), y: [...y], mode: "lines", line: style, ...more });
  const recorded = (name, series, style) => {
    const { t, values } = thinned(series);
    return line(name, t.map((each) => each - axis.origin), values, style);
  };
  const held = setpoint && { t: [...setpoint.t, axis.latest], values: [...setpoint.values, setpoint.values.at(-1)] };
  return [
    output?.low && line("low", output.t, output.low, { width: 0 }),
    output?.high && line("high", output.t, output.high, { width: 0 }, { fill: "tonexty", fillcolor: COLOURS.band }),
    output && line("model", output.t, output.predicted, { color: COLOURS.model, width: 1.5, dash: output.low ? "solid" : "dash" }),
    planned && line("planned", planned.t, planned.values, { color: COLOURS.setpoint, width: 1.5, dash: "dot" }),
    held && recorded("set-point", held, { color: COLOURS.setpoint, width: 2, shape: "hv" }),
    reading && recorded("measured", reading, { color: COLOURS.reading, width: 1.5 }),
  ].filter(Boolean);
}

function layout(axis) {
  const common = { gridcolor: "#e8ebef", zeroline: false, automargin: true };
  return {
    margin: { l: 48, r: 8, t: 4, b: 24 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#555c66" },
    xaxis: { ...common, ticklabelstandoff: 4, range: axis.range.map((each) => each / axis.scale), ticksuffix: ` ${axis.unit}` },
    yaxis: { ...common, ticklabelstandoff: 4, hoverformat: ".5g" },
    showlegend: false,
    hovermode: "x",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: "kept",
  };
}

// Zero is the start of the profile. Until that has come, it is the present.
function timeAxis(channels, phases, duration) {
  const ends = [...channels.values()].flatMap((each) => [each.reading?.t.at(-1) ?? 0, each.setpoint?.t.at(-1) ?? 0]);
  const latest = Math.max(0, ...ends);
  const origin = phases.find(([name]) => name === "profile")?.[1] ?? latest;
  const length = duration ?? Math.max(latest, 60);
  const [scale, unit] = length > 6 * 3600 ? [3600, "h"] : length > 300 ? [60, "min"] : [1, "s"];
  // Loading may have lasted a night, so only its end is shown.
  const loaded = phases.find(([name]) => name !== "check" && name !== "load")?.[1] ?? latest;
  const first = Math.max(Math.min(loaded, origin - length / 4), 0);
  return { origin, latest, scale, unit, range: [first - origin, Math.max(length, latest - origin)] };
}

function legend(fitted) {
  const runs = fitted?.length > 1 ? `runs ${fitted.join(", ")}` : `run ${fitted}`;
  return [
    h("span.key.reading", "Measured"),
    h("span.key.setpoint", "Set-point"),
    h("span.key.planned", "Planned"),
    fitted && (fitted.length ? h("span.key.band", `95 % band, predicted from ${runs}`) : h("span.key.guess", "Model at its first guesses")),
  ];
}

export function runPlots(campaign, run) {
  const path = `campaigns/${campaign}/runs/${run}`;
  const [channels, figures] = [new Map(), new Map()];
  const [keys, grid] = [slot(".keys", legend), h(".plots")];
  const element = h(".stack", keys, grid);
  let [cursor, phases, expected, predictions, gone] = [0, [], null, 0, false];

  async function draw() {
    const Plotly = await plotly();
    if (gone) return;
    const [outputs, planned] = [expected?.outputs, expected?.setpoints].map((each) => new Map(Object.entries(each ?? {})));
    const axis = timeAxis(channels, phases, expected?.duration);
    keys.show(expected?.fitted_runs);
    const names = [...new Set([...outputs.keys(), ...planned.keys(), ...channels.keys()])];
    names.forEach((name, order) => {
      const channel = channels.get(name) ?? outputs.get(name) ?? planned.get(name);
      if (!figures.has(name)) {
        figures.set(name, h("figure", { "data-channel": name }, h("figcaption", withUnit(name, channel.unit)), h(".plot")));
        grid.append(figures.get(name));
      }
      figures.get(name).className = outputs.has(name) ? "main" : planned.has(name) ? "input" : "";
      figures.get(name).style.order = order;
    });
    for (const name of names) {
      const plot = figures.get(name).lastChild;
      const size = { width: plot.clientWidth, height: plot.clientHeight };
      await Plotly.react(plot, traces(channels.get(name) ?? {}, outputs.get(name), planned.get(name), axis), { ...layout(axis), ...size }, CONFIG);
    }
  }

  const loadExpected = reloader(async () => {
    expected = await get(`${path}/prediction`);
    predictions += 1;
  });
  const loadSamples = reloader(async () => {
    let page;
    do {
      page = await get(`${path}/samples?after=${cursor}`);
      for (const [name, fresh] of Object.entries(page.channels)) {
        const channel = channels.get(name) ?? channels.set(name, { unit: fresh.unit }).get(name);
        for (const kind of ["reading", "setpoint"].filter((each) => fresh[each])) {
          const { t, values } = channel[kind] ?? { t: [], values: [] };
          channel[kind] = { t: t.concat(fresh[kind].t), values: values.concat(fresh[kind].values) };
        }
      }
      ({ cursor, phases } = page);
    } while (page.more && !gone);
  });
  const redraw = reloader(draw);

  element.show = async (now, status) => {
    const repaint = () => redraw(`${cursor} ${predictions} ${grid.clientWidth}`);
    await loadSamples(status === "running" ? Math.floor(now) : status);
    repaint();
    // The prediction is asked for again once the starting conditions have been measured.
    const start = phases.find(([name]) => name === "profile")?.[1];
    const begun = Object.keys(expected?.outputs ?? {}).every((name) => channels.get(name)?.reading?.t.at(-1) >= start) && start != null;
    await loadExpected(`${status} ${begun}`);
    repaint();
  };
  element.close = () => {
    gone = true;
    figures.forEach((figure) => window.Plotly?.purge(figure.lastChild));
  };
  return element;
}
