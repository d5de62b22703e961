// Which task had each CPU. The view is sampled afresh at every zoom, so its cost is the same for any trace.
"use strict";

widgets.timeline = async (host, { lanes, names, colours, keys, waits, duration }) => {
  const COLUMNS = 1100;
  const MS = 1000; // times are in microseconds, and the axis in milliseconds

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
    return {
      ...bands(colours), x, y: [...edges, lanes.length - 0.3], z, text,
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
  addKeys(host, keys);

  function draw(range) {
    const titles = lanes.map((lane) => label(lane.title));
    return plotLanes(node, [strips(range), marks], range, titles, lanes.length > 12 ? 24 : 48);
  }

  for (const name of names) name.text = label(name.text);
  await Promise.all(lanes.map(async (lane) => {
    [lane.times, lane.tasks, lane.irqs] =
      await Promise.all([unpackTimes(lane.times), unpack(lane.tasks), unpackTimes(lane.irqs)]);
  }));
  await draw(whole);
  followZoom(node, draw);
  reset.onclick = () => { menu.selectedIndex = 0; return zoomAll(whole); };
  node.on("plotly_doubleclick", reset.onclick);
  menu.onchange = () => {
    const wait = waits[menu.selectedIndex - 1];
    if (!wait) return zoomAll(whole);
    const margin = Math.max(wait.end - wait.start, 10);
    return zoomAll([(wait.start - margin) / MS, (wait.end + margin) / MS]);
  };
};
