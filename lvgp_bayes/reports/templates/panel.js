"use strict";
// The what-if panel. It only looks up predictions that were made in Python, and writes users' text as text.

const fixed = (value, decimals) => value === null ? "∞" : value
  .toLocaleString("en-US", {minimumFractionDigits: decimals, maximumFractionDigits: decimals})
  .replace("-", "−");

function height(response, value) {
  const scaled = response.log ? Math.log10(Math.max(value ?? Infinity, 1e-300)) : value ?? Infinity;
  return 100 - Math.min(Math.max(100 * (scaled - response.low) / (response.high - response.low), -10), 110);
}

// The twin of `chart` in charts.py. A row of -1 is a setting that the rules forbid.
function draw(svg, control, response, rows) {
  const points = rows.map((row, i) => row < 0 ? null : [response.mean, response.lower, response.upper]
    .map(values => `${control.places[i].toFixed(1)} ${height(response, values[row]).toFixed(1)}`));
  const set = (name, paths) => svg.querySelectorAll(name).forEach((path, i) => path.setAttribute("d", paths[i]));
  const dots = points.map(one => one ? `M${one[0]}h0` : "");
  if (control.factor) {
    set(".bar", points.map(one => one ? `M${one[1]}L${one[2]}` : ""));
    set(".dot", dots);
    return;
  }
  const pairs = points.slice(1).map((one, i) => [points[i], one]).filter(([a, b]) => a && b);
  set(".band", [pairs.map(([a, b]) => `M${a[1]}L${b[1]}L${b[2]}L${a[2]}Z`).join("")]);
  set(".line", [pairs.map(([a, b]) => `M${a[0]}L${b[0]}`).join("")]);
  set(".dot", [dots.join("")]);
}

function start(panel) {
  const table = JSON.parse(panel.dataset.table);
  const cards = [...panel.querySelectorAll(".control")];
  const message = panel.querySelector(".message");
  const reset = panel.querySelector("button");
  let row = table.start;

  const combination = (control, from) => Math.floor(from / control.stride) % control.size;
  const position = (control, from) => control.at[combination(control, from)];

  // The row that each of a control's values leads to.
  function along(control) {
    const now = combination(control, row);
    return control.moves[now % control.moves.length].map(to => to < 0 ? -1 : row + (to - now) * control.stride);
  }

  function showNumbers() {
    panel.querySelectorAll(".readout .response").forEach((line, k) => {
      const one = table.responses[k];
      const write = (name, text) => line.querySelector(name).textContent = text;
      const change = one.mean[row] - one.mean[table.start];
      write(".mean", fixed(one.mean[row], one.decimals));
      write(".change", (change > 0 ? "+" : "") + fixed(change, one.decimals));
      if (!one.known) write(".interval", `${fixed(one.lower[row], one.decimals)} to ${fixed(one.upper[row], one.decimals)}`);
      if (one.chance) showChance(line.querySelector(".chance"), one.chance[row], one.known);
    });
    panel.querySelectorAll(".readout .all .chance").forEach(cell => showChance(cell, table.chance[row], false));
  }

  function showChance(cell, percent, known) {
    cell.textContent = known ? (percent ? "met" : "not met") : table.chances[percent];
    cell.classList.toggle("unsure", percent < Number(panel.dataset.sure));
  }

  function show(to, words = "") {
    row = to;
    message.textContent = words;
    showNumbers();
    table.controls.forEach((control, j) => {
      const at = position(control, row);
      const field = cards[j].querySelector("input, select");
      field.value = at;
      if (!control.factor) field.setAttribute("aria-valuetext", control.labels[at]);
      cards[j].querySelector(".value").textContent = control.labels[at];
      cards[j].classList.toggle("moved", at !== position(control, table.start));
      const rows = along(control);
      cards[j].querySelectorAll("svg").forEach((svg, k) => {
        draw(svg, control, table.responses[k], rows);
        svg.querySelector(".now").setAttribute("d", `M${control.places[at].toFixed(1)} 0v100`);
      });
    });
  }

  function choose(control, wanted) {
    const rows = along(control);
    const now = position(control, row);
    const way = Math.sign(wanted - now);
    // A slider steps over a forbidden stretch. If nothing lies beyond it, the slider stops before it.
    let at = wanted;
    while (rows[at] < 0) at += way;
    if (rows[at] === undefined) for (at = wanted; rows[at] < 0; at -= way);
    const to = rows[at];
    const others = table.controls
      .filter(other => other !== control && position(other, to) !== position(other, row))
      .map(other => `${other.name} to ${other.labels[position(other, to)]}`);
    const refused = at === wanted ? "" : `The rules do not allow ${control.name} ${control.labels[wanted]} here. `;
    show(to, refused + (others.length ? `To keep to the rules, this moved ${others.join(", ")}.` : ""));
  }

  table.controls.forEach((control, j) => {
    const field = cards[j].querySelector("input, select");
    field.addEventListener("input", () => choose(control, Number(field.value)));
    cards[j].querySelectorAll("svg").forEach(svg => svg.addEventListener("click", event => {
      const box = svg.getBoundingClientRect();
      const gaps = control.places.map(place => Math.abs(place - 100 * (event.clientX - box.left) / box.width));
      choose(control, gaps.indexOf(Math.min(...gaps)));
    }));
  });
  reset.addEventListener("click", () => show(table.start));

  // Paper shows the starting setting, and the screen then goes back to the reader's.
  let onScreen = row;
  addEventListener("beforeprint", () => {
    onScreen = row;
    show(table.start);
  });
  addEventListener("afterprint", () => show(onScreen));

  panel.classList.add("live");
  show(row);
}

document.querySelectorAll(".panel").forEach(start);
