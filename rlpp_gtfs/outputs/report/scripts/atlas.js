/* The map and the panel beside it. Names from the user's files only ever become text nodes. */
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const state = { period: 0, side: "plan", chosen: null };
const roadPaths = data.roads.map((path) => new Path2D(path));
const viewport = new Viewport(byId("map"), draw, (event) => choose(routeNear(event)));
const LEGEND = {
  plan: { new: "New", changed: "Changed", unchanged: "As today", kept: "Kept, outside the budget" },
  today: { dropped: "Dropped in the plan", changed: "Changed in the plan", unchanged: "Unchanged", kept: "Kept, outside the budget" },
};

const period = () => data.periods[state.period];
const shown = () => period()[state.side];
const chosenLine = () => shown().lines.find((line) => line.id === state.chosen);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const whole = (value) => value.toLocaleString("en");

function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

function button(className, onClick, ...children) {
  return Object.assign(make("button", className, ...children), { type: "button", onclick: onClick });
}

/** Returns the route under a click or a few pixels from it, since a thin line is hard to hit. */
function routeNear(event) {
  if (event.target.dataset.route !== undefined) return event.target.dataset.route;
  for (let step = 0; step < 32; step++) {
    const reach = 2 + step / 3;
    const element = document.elementFromPoint(event.clientX + reach * Math.cos(step), event.clientY + reach * Math.sin(step));
    if (element?.matches("#lines path")) return element.dataset.route;
  }
  return null;
}

function draw() {
  const { x, y, scale } = viewport;
  byId("lines").setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
  const roads = viewport.context(byId("roads"));
  roadPaths.forEach((path, isBig) => {
    // A hairline is drawn many times faster than anything wider.
    Object.assign(roads, { strokeStyle: isBig ? "#c3c7c6" : "#e0e2df", lineWidth: 0.99 / scale / Math.min(devicePixelRatio, 2) });
    roads.stroke(path);
  });
  drawMarks(viewport.context(byId("marks")), scale);
  const unit = 10 ** Math.floor(Math.log10(110 / scale));
  const metres = unit * [5, 2, 1].find((each) => each * unit * scale <= 110.01);
  byId("scale").textContent = metres >= 1000 ? `${metres / 1000} km` : `${metres} m`;
  byId("scale").style.width = `${metres * scale}px`;
}

function drawMarks(context, scale) {
  const circles = (points, radius) => {
    context.beginPath();
    for (const point of points) {
      context.moveTo(point[0] + radius(point), point[1]);
      context.arc(point[0], point[1], radius(point), 0, 2 * Math.PI);
    }
    context.fill();
  };
  const trips = (cells, name) => {
    const most = Math.max(4, ...[period().plan.unserved, period().today?.unserved ?? []].flat().map((cell) => cell[2]));
    Object.assign(context, { fillStyle: colour(name), globalAlpha: 0.6 });
    circles(cells, (cell) => Math.max(0.75 * period().cell * Math.sqrt(cell[2] / most), 1.5 / scale));
    context.globalAlpha = 1;
  };
  const stops = (numbers, name, pixels) => {
    Object.assign(context, { fillStyle: "#fff", strokeStyle: colour(name), lineWidth: 1.5 / scale });
    circles(numbers.map((number) => data.stops[number]), () => pixels / scale);
    context.stroke();
  };
  if (byId("show-unserved").checked) trips(shown().unserved, "unserved");
  if (byId("show-lost")?.checked) {
    trips(period().lostTrips, "dropped");
    stops(period().lostStops, "dropped", 2.5);
  }
  const line = chosenLine();
  if (line) stops(line.runs.flatMap((run) => run.stops), "ink", 3);
}

function showLines() {
  const order = (line) => (line.status === "kept" ? -1e6 : 0) + line.headway;
  const paths = shown().lines.slice().sort((one, other) => order(one) - order(other)).map((line) => {
    const [path, title] = ["path", "title"].map((tag) => document.createElementNS(byId("lines").namespaceURI, tag));
    title.textContent = `${line.number} ${line.name}, every ${line.headway} min`;
    path.setAttribute("d", line.path);
    path.setAttribute("class", line.status);
    path.setAttribute("stroke-width", Math.min(0.9 + 22 / line.headway, 7) * (line.status === "kept" ? 0.6 : 1));
    path.dataset.route = line.id;
    path.append(title);
    return path;
  });
  byId("lines").replaceChildren(...paths);
  for (const each of document.querySelectorAll("[data-side]")) each.setAttribute("aria-pressed", each.dataset.side === state.side);
  showLegend();
  choose(state.chosen);
}

function showLegend() {
  const item = (className, text) => make("li", "", make("i", className), text);
  const present = new Set(shown().lines.map((line) => line.status));
  const items = Object.entries(LEGEND[state.side]).filter(([status]) => present.has(status)).map((entry) => item(...entry));
  const total = (cells) => whole(cells.reduce((sum, cell) => sum + cell[2], 0));
  const [unserved, lost] = ["show-unserved", "show-lost"].map((id) => Boolean(byId(id)?.checked));
  items.push(make("li", "", "Wider lines run more often"));
  if (unserved) items.push(item("disc unserved", `Where ${total(shown().unserved)} unserved trips start`));
  if (lost) {
    items.push(item("disc dropped", `Where ${total(period().lostTrips)} trips that lose service start`));
    items.push(item("ring dropped", `${whole(period().lostStops.length)} stops that lose service`));
  }
  byId("legend").replaceChildren(...items);
  byId("lines").classList.toggle("behind", unserved || lost);
  viewport.redraw();
}

function choose(routeId) {
  state.chosen = routeId;
  const line = chosenLine();
  for (const path of byId("lines").children) path.classList.toggle("chosen", path.dataset.route === routeId);
  byId("lines").classList.toggle("has-choice", Boolean(line));
  byId("panel").replaceChildren(...(line ? lineDetails(line) : lineList()));
  byId("panel").scrollTop = 0;
  viewport.redraw();
}

function lineList() {
  const picks = shown().lines.map((line) => {
    const parts = [make("b", "", line.number), make("span", "", line.name), make("small", "", `${line.headway} min`)];
    return button(`pick ${line.status}`, () => choose(line.id), ...parts);
  });
  return [make("p", "note", "Choose a line here or on the map to see its stops and loads."), ...picks];
}

function lineDetails(line) {
  const fact = (value, label) => make("div", "", make("b", "", value), label);
  const profiles = line.runs.flatMap((run) => {
    const rows = run.stops.map((number, position) => {
      const [name, load] = [data.stops[number][2], run.load[position]];
      const row = make("li", "", Object.assign(make("span", "", name), { title: name }));
      if (load === undefined) return row;
      const fill = make("i", "");
      fill.style.width = `${(100 * load) / run.capacity}%`;
      row.append(make("div", "bar", fill), make("small", "", whole(load)));
      return row;
    });
    return [
      make("h4", "", `To ${data.stops[run.stops.at(-1)][2]}`),
      make("p", "note", `Riders aboard after each stop, against ${whole(run.capacity)} places on ${run.departures} departure${run.departures > 1 ? "s" : ""}.`),
      make("ol", `profile ${line.status}`, ...rows),
    ];
  });
  return [
    button("back", () => choose(null), "← All lines"),
    make("h3", "", `${line.number}  ${line.name}`),
    make("p", `status ${line.status}`, LEGEND[state.side][line.status], line.note && `: ${line.note}`),
    make("div", "facts", fact(`${line.headway} min`, "headway"), fact(whole(line.buses), "vehicles"), fact(whole(line.riders), "riders")),
    ...profiles,
  ];
}

/** Shows a route from the table, on whichever side has it. */
function reveal(routeId) {
  if (!shown().lines.some((line) => line.id === routeId)) state.side = state.side === "plan" ? "today" : "plan";
  state.chosen = routeId;
  showLines();
  const box = byId("lines").querySelector(".chosen").getBBox();
  viewport.fit([box.x, box.y, box.x + box.width, box.y + box.height]);
  byId("atlas").scrollIntoView({ behavior: "smooth" });
}

for (const each of document.querySelectorAll("[data-side]")) {
  each.onclick = () => {
    state.side = each.dataset.side;
    showLines();
  };
}
for (const each of document.querySelectorAll("[data-period-choice]")) {
  each.onclick = () => {
    state.period = Number(each.dataset.periodChoice);
    for (const other of each.parentNode.children) other.setAttribute("aria-pressed", other === each);
    for (const part of document.querySelectorAll("[data-period]")) part.hidden = Number(part.dataset.period) !== state.period;
    showLines();
  };
}
for (const each of document.querySelectorAll(".toolbar input")) each.onchange = showLegend;
byId("zoom-in").onclick = () => viewport.zoom(1.6);
byId("zoom-out").onclick = () => viewport.zoom(1 / 1.6);
byId("zoom-all").onclick = () => viewport.fit(period().bounds);
showLines();
viewport.fit(period().bounds);
