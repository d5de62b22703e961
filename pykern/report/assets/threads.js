// What each chosen task was doing, with its runs lined up. Like the timeline, it is sampled afresh at every zoom.
"use strict";

widgets.threads = async (host, { runs, tasks, lanes, wakers, waits, states, duration, open }) => {
  const COLUMNS = 1000;
  const MOST_MARKS = 120; // of one kind in a lane; more would only blot it
  const MS = 1e6; // lanes are in nanoseconds, and the axis in milliseconds
  const WAIT_MS = 1000; // waits are in microseconds
  const ASLEEP = 1, RUNNING = 2, RED = "#d1001f", INK = "#1c2430";
  const whole = [0, duration / WAIT_MS];
  let range = whole, rows = [], chosen = null;

  // A lane for each task and run, under a heading for each process.
  function arrange() {
    const shown = tasks.map((task, index) => ({ ...task, index })).filter((task) => task.shown);
    return [...groupBy(shown, (task) => task.process)].flatMap(([process, members]) => [
      ...(process || shown.some((task) => task.process) ? [{ title: `<b>${label(process || "others")}</b>` }] : []),
      ...members.flatMap((task) => lanes.filter((lane) => lane.task === task.index).map((lane, nth) => ({
        lane, first: nth === 0,
        title: [nth === 0 && label(task.name), runs.length > 1 && label(runs[lane.run])].filter(Boolean).join(" · "),
      }))),
    ]);
  }

  function groupBy(items, key) {
    const groups = new Map();
    for (const item of items) groups.set(key(item), [...(groups.get(key(item)) || []), item]);
    return groups;
  }

  function rowOf(task, run) {
    return rows.findIndex(({ lane }) => lane && lane.task === task && lane.run === run);
  }

  // The stretch that speaks for a column: of the state that fills most of it, though any activity beats sleep.
  function sample(lane, from, to) {
    if (to <= 0 || from >= lane.end) return -1;
    const time = states.map(() => 0), example = states.map(() => -1);
    for (let i = Math.max(countUpTo(lane.times, from) - 1, 0); lane.times[i] < to; i++) {
      time[lane.doing[i]] += Math.min(lane.times[i + 1] ?? lane.end, to) - Math.max(lane.times[i], from);
      example[lane.doing[i]] = i;
    }
    const busiest = time.indexOf(Math.max(...time.slice(RUNNING)), RUNNING);
    return time[busiest] > 0 ? example[busiest] : example[ASLEEP];
  }

  function describe(lane, i) {
    const length = ((lane.times[i + 1] ?? lane.end) - lane.times[i]) / MS;
    const where = lane.doing[i] === RUNNING ? ` on CPU ${lane.cpu[i]}` : "";
    return `${states[lane.doing[i]].name}${where} for ${Number(length.toPrecision(3))} ms`;
  }

  function strips() {
    const step = (range[1] - range[0]) / COLUMNS;
    const x = Array.from({ length: COLUMNS }, (_, column) => range[0] + (column + 0.5) * step);
    const z = [], text = [], y = [];
    rows.forEach(({ lane }, row) => {
      const found = x.map((ms) => (lane ? sample(lane, (ms - step / 2) * MS, (ms + step / 2) * MS) : -1));
      y.push(row - 0.22, row + 0.3);
      z.push(found.map((i) => (i < 0 ? null : lane.doing[i])), x.map(() => null));
      text.push(found.map((i) => (i < 0 ? "" : describe(lane, i))), []);
    });
    return {
      ...bands(states.map((state) => state.colour)), x, y: [...y, rows.length - 0.22], z, text,
      hovertemplate: "%{text}<extra></extra>",
    };
  }

  // The indexes of the times in view, or none if they are too many to tell apart.
  function inView(times, most = MOST_MARKS) {
    const first = countUpTo(times, range[0] * MS - 1), count = countUpTo(times, range[1] * MS) - first;
    return count > most ? [] : Array.from({ length: count }, (_, i) => first + i);
  }

  function jobMarks(column, name, symbol, lift, color, most) {
    const points = rows.flatMap(({ lane }, row) =>
      (lane ? inView(lane[column], most).map((i) => [lane[column][i] / MS, row + lift]) : []));
    return {
      name, mode: "markers", x: points.map(([x]) => x), y: points.map(([, y]) => y), marker: { symbol, color, size: 7 },
      hovertemplate: `${name} at %{x:.3f} ms<extra></extra>`,
    };
  }

  // An arrow from the waker's lane. A waker with no lane, such as an interrupt, leaves a dot.
  function arrows() {
    const x = [], y = [], text = [], size = [], symbol = [];
    rows.forEach(({ lane }, row) => {
      for (const i of lane ? inView(lane.woken, MOST_MARKS / 3) : []) {
        const from = rowOf(lane.wakerTask[i] - 1, lane.run), drawn = from >= 0 && from !== row;
        const words = `woken by ${label(wakers[lane.waker[i]])}`;
        const to = row + (drawn ? (from < row ? -0.2 : 0.28) : 0.04);
        x.push(lane.woken[i] / MS, lane.woken[i] / MS, null);
        y.push(drawn ? from : to, to, null);
        text.push(words, words, "");
        size.push(0, drawn ? 10 : 5, 0);
        symbol.push(...Array(3).fill(drawn ? "arrow" : "circle"));
      }
    });
    return {
      name: "wake-ups", mode: "lines+markers", x, y, text, line: { color: INK, width: 1 },
      marker: { symbol, angleref: "previous", size, color: INK, opacity: 1, line: { width: 0 } },
      hovertemplate: "%{text}<extra></extra>",
    };
  }

  function waitMarks() {
    const shown = waits.map((wait, index) => ({ ...wait, index, row: rowOf(wait.task, wait.run) }))
      .filter((wait) => wait.row >= 0);
    const spread = (value) => shown.flatMap((wait) => [0, 0.5, 1].map((along) => value(wait, along)).concat(null));
    return {
      name: "waits", mode: "lines+markers", line: { color: RED, width: 3 },
      marker: { symbol: "diamond", color: RED, opacity: 1, size: spread((_, along) => (along === 0.5 ? 9 : 0)) },
      x: spread((wait, along) => (wait.start + along * (wait.end - wait.start)) / WAIT_MS),
      y: spread((wait) => wait.row + 0.39),
      text: spread((wait) => label(wait.text)), customdata: spread((wait) => wait.index),
      hovertemplate: "%{text}<extra></extra>",
    };
  }

  function draw() {
    rows = arrange();
    const data = [
      strips(), arrows(), waitMarks(), jobMarks("releases", "release", "triangle-up", -0.3, INK),
      jobMarks("deadlines", "deadline", "triangle-down-open", -0.44, INK),
      jobMarks("misses", "missed deadline", "x", -0.34, RED, COLUMNS),
    ];
    const rules = rows.flatMap(({ first }, row) => (first && row && runs.length > 1 ? [row - 0.52] : []));
    return plotLanes(node, data, range, rows.map((row) => row.title), 36, {
      showlegend: false,
      shapes: rules.map((y) => ({
        type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: "#d5dae2", width: 1 },
      })),
    });
  }

  function explain(index) {
    chosen = waits[index];
    menu.selectedIndex = index + 1;
    panel.replaceChildren();
    panel.hidden = !chosen;
    if (!chosen) return zoomAll(whole);
    tasks[chosen.task].shown = tasks[chosen.task].box.checked = true;
    add(panel, "strong", { textContent: chosen.title });
    const list = add(panel, "dl");
    for (const [part, time, share] of chosen.parts) {
      add(list, "dt", { textContent: part });
      const value = add(list, "dd");
      add(value, "i", { className: "bar" }).style.width = `${Math.round(200 * share)}px`;
      value.append(`${time}, ${Math.round(100 * share)}%`);
    }
    for (const [name, words] of chosen.facts) {
      add(list, "dt", { textContent: name });
      add(list, "dd", { textContent: words });
    }
    const margin = Math.max(chosen.end - chosen.start, 10) / 2;
    return zoomAll([(chosen.start - margin) / WAIT_MS, (chosen.end + margin) / WAIT_MS]);
  }

  const menu = add(host, "select", { ariaLabel: "Explain a wait" });
  for (const text of ["Explain one of the worst waits", ...waits.map((wait) => wait.text)]) {
    add(menu, "option", { textContent: text });
  }
  const reset = add(host, "button", { textContent: "Show all" });
  const choices = add(host, "details");
  add(choices, "summary", { textContent: "Choose threads" });
  for (const task of tasks) {
    const choice = add(choices, "label", { className: "key" });
    task.box = add(choice, "input", { type: "checkbox", checked: task.shown });
    task.box.onchange = () => { task.shown = task.box.checked; return draw(); };
    choice.append(task.name);
  }
  const panel = add(host, "div", { className: "explanation", hidden: true });
  const node = add(host, "div");
  addKeys(host, states.slice(ASLEEP).map(({ name, colour }) => [name, colour]));

  await Promise.all(lanes.map(async (lane) => {
    for (const [name, text] of Object.entries(lane.packedTimes)) lane[name] = await unpackTimes(text);
    for (const [name, text] of Object.entries(lane.packed)) lane[name] = await unpack(text);
  }));
  if (lanes.some((lane) => lane.releases.length)) {
    add(host, "span", { className: "key", textContent: "• woken   ▲ release   ▽ deadline   ✖ missed" });
  }
  await draw();
  followZoom(node, (to) => { range = to; return draw(); });
  reset.onclick = () => explain(-1);
  menu.onchange = () => explain(menu.selectedIndex - 1);
  node.on("plotly_doubleclick", reset.onclick);
  node.on("plotly_click", ({ points: [point] }) => point.data.name === "waits" && explain(point.customdata));
  if (open && waits.length) whenReady.push(() => explain(0));
};
