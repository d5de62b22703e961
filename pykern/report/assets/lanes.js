// What the plots of lanes against time share: packed columns, one look, and one zoom.
"use strict";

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

// A heatmap whose values are indexes into these colours.
function bands(colours) {
  const colorscale = colours.flatMap((colour, i) => [i, i + 1].map((at) => [at / colours.length, colour]));
  return { type: "heatmap", colorscale, showscale: false, zmin: -0.5, zmax: colours.length - 0.5, hoverongaps: false };
}

// The left margin is fixed, so that the plots of a page line up.
function plotLanes(node, data, range, titles, laneHeight, layout = {}) {
  return plot(node, data, {
    height: 70 + Math.max(titles.length, 1) * laneHeight,
    margin: { l: 250, r: 16, t: 26, b: 44 },
    hovermode: "closest",
    xaxis: {
      range: [...range], title: { text: "ms from the start" }, exponentformat: "none",
      showgrid: false, zeroline: false,
    },
    yaxis: {
      range: [titles.length - 0.45, -0.65], fixedrange: true, showgrid: false, zeroline: false,
      tickvals: titles.map((_, row) => row), ticktext: titles, ticklabelstandoff: 6,
    },
    ...layout,
  }, { doubleClick: false, modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "toImage"]] });
}

function addKeys(host, keys) {
  for (const [name, colour] of keys) {
    const key = add(host, "span", { className: "key" });
    add(key, "i").style.background = colour;
    key.append(name);
  }
}

const followers = [];

function zoomAll(range) {
  return Promise.all(followers.map((draw) => draw([...range])));
}

function followZoom(node, draw) {
  followers.push(draw);
  node.on("plotly_relayout", () => zoomAll(node.layout.xaxis.range));
}
