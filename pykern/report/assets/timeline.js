// Which task had each CPU. The view is sampled afresh at every zoom, so its cost is the same for any trace.
"use strict";

widgets.timeline = async (host, { lanes, names, colours, keys, waits, duration }) => {
  const COLUMNS = 1100;
  const MS = 1000; // times are in microseconds, and the axis in milliseconds

  async function unpack(text) {
    const packed = Uint8Array.from(atob(text), (char) => char.charCodeAt(0));
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    const planes = new Uint8Array(await new Response(stream).arrayBuffer());
    const values = new Float64Array(planes.length / 8);
    for (let plane = 7; plane >= 0; plane--) {
      const first = plane * values.length;
      for (let i = 0; i < values.length; i++) values[i] = values[i] * 256 + planes[first + i];
    }
    return values;
  }

  async function unpackTimes(text) {
    const times = await unpack(text);
    for (let i = 1; i < times.length; i++) times[i] += times[i - 1];
    return times;
  }

  function countUpTo(times, time) {
    let low = 0, high = times.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (times[middle] <= time) low = middle + 1; else high = middle;
    }
    return low;
  }

  // `irqs` holds starts and ends in turn, so an odd count means "inside one".
  function interrupted(irqs, from, to) {
    const before = countUpTo(irqs, from);
    return before % 2 === 1 || countUpTo(irqs, to) > before;
  }

  function strips([from, to]) {
    const step = (to - from) / COLUMNS;
    const x = Array.from({ length: COLUMNS }, (_, column) => from + (column + 0.5) * step);
    const z = [], text = [], edges = [];
    lanes.forEach((lane, row) => {
      const inside = (ms) => ms >= 0 && ms * MS <= lane.end;
      const tasks = x.map((ms) => (inside(ms) ? lane.tasks[countUpTo(lane.times, ms * MS) - 1] || 0 : 0));
      const irqs = x.map((ms) => interrupted(lane.irqs, (ms - step / 2) * MS, (ms + step / 2) * MS));
      edges.push(row - 0.3, row + 0.32, row + 0.43);
      z.push(tasks.map((task) => names[task].colour), irqs.map((hit) => (hit ? 1 : null)), x.map(() => null));
      text.push(tasks.map((task) => names[task].text), irqs.map(() => "interrupt or softirq"), []);
    });
    const colorscale = colours.flatMap((colour, i) => [i, i + 1].map((at) => [at / colours.length, colour]));
    return {
      type: "heatmap", x, y: [...edges, lanes.length - 0.3], z, text, colorscale, showscale: false,
      zmin: -0.5, zmax: colours.length - 0.5, hoverongaps: false,
      hovertemplate: "%{text}<br>%{x:.3f} ms<extra></extra>",
    };
  }

  const marks = {
    mode: "lines+markers", showlegend: false, hovertemplate: "%{text}<extra></extra>", cliponaxis: false,
    line: { color: "#d1001f", width: 3 }, marker: { symbol: "triangle-down", size: 9, color: "#d1001f" },
    x: waits.flatMap((wait) => [wait.start / MS, wait.end / MS, null]),
    y: waits.flatMap((wait) => [wait.lane - 0.42, wait.lane - 0.42, null]),
    text: waits.flatMap((wait) => [label(wait.text), label(wait.text), ""]),
  };

  const whole = [0, duration / MS];
  const menu = add(host, "select", { ariaLabel: "Zoom to a wait" });
  for (const text of ["Zoom to one of the worst waits", ...waits.map((wait) => wait.text)]) {
    add(menu, "option", { textContent: text });
  }
  const reset = add(host, "button", { textContent: "Show all" });
  const node = add(host, "div");
  for (const [name, colour] of keys) {
    const key = add(host, "span", { className: "key" });
    add(key, "i").style.background = colour;
    key.append(name);
  }

  function draw(range) {
    const rows = lanes.map((_, row) => row);
    return plot(node, [strips(range), marks], {
      height: 70 + lanes.length * (lanes.length > 12 ? 24 : 48),
      margin: { l: 120, r: 16, t: 26, b: 44 },
      xaxis: {
        range: [...range], title: { text: "ms from the start" }, exponentformat: "none",
        showgrid: false, zeroline: false,
      },
      yaxis: {
        range: [lanes.length - 0.5, -0.65], fixedrange: true, showgrid: false, zeroline: false, automargin: true,
        tickvals: rows, ticktext: lanes.map((lane) => label(lane.title)),
      },
    }, { doubleClick: false, modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "toImage"]] });
  }

  for (const name of names) name.text = label(name.text);
  await Promise.all(lanes.map(async (lane) => {
    [lane.times, lane.tasks, lane.irqs] =
      await Promise.all([unpackTimes(lane.times), unpack(lane.tasks), unpackTimes(lane.irqs)]);
  }));
  await draw(whole);
  node.on("plotly_relayout", () => draw(node.layout.xaxis.range));
  reset.onclick = () => { menu.selectedIndex = 0; return draw(whole); };
  node.on("plotly_doubleclick", reset.onclick);
  menu.onchange = () => {
    const wait = waits[menu.selectedIndex - 1];
    if (!wait) return draw(whole);
    const margin = Math.max(wait.end - wait.start, 10);
    return draw([(wait.start - margin) / MS, (wait.end + margin) / MS]);
  };
};
