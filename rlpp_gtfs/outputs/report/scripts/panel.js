/* The panel beside the map: the list of lines, or one line's stops and loads. */
function lineList() {
  const picks = shown().lines.map((line) => {
    const number = make("b", "", swatch("swatch", lineColour(line)), line.number);
    const status = period().today && line.status !== "unchanged" ? `${line.status} · ` : "";
    return button("pick", () => choose(line.id), number, make("span", "", line.name), make("small", "", `${status}${line.headway} min`));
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
      const fill = swatch("", lineColour(line));
      fill.style.width = `${Math.min((100 * load) / run.capacity, 100)}%`;
      row.append(make("div", "bar", fill), make("small", "", whole(load)));
      return row;
    });
    return [
      make("h4", "", `To ${data.stops[run.stops.at(-1)][2]}`),
      make("p", "note", `Riders aboard after each stop, against ${whole(run.capacity)} places on ${run.departures} departure${run.departures > 1 ? "s" : ""}.`),
      make("ol", "profile", ...rows),
    ];
  });
  return [
    button("back", () => choose(null), "← All lines"),
    make("h3", "", `${line.number}  ${line.name}`),
    make("p", `status ${line.status}`, data.statuses[state.side][line.status], line.note && `: ${line.note}`),
    make("div", "facts", fact(`${line.headway} min`, "headway"), fact(whole(line.buses), "vehicles"), fact(whole(line.riders), "riders")),
    ...profiles,
  ];
}
