// The latency distributions of one choice of tasks at a time.
"use strict";

widgets.tails = (host, { choices, layout }) => {
  const menu = add(host, "select", { ariaLabel: "Tasks" });
  for (const { name } of choices) add(menu, "option", { textContent: name });
  const node = add(host, "div");
  menu.onchange = () => plot(node, choices[menu.selectedIndex].data, structuredClone(layout));
  return menu.onchange();
};
