// The replay page: unpacking what replay.py packed, and the controls. It follows drawing.js in one script.

const RUN_COLOURS = ["#f5a65b", "#b79cff"];
const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const count = (value) => value.toLocaleString("en");

/** Text only ever enters the page through here or `textContent`, so it is never read as markup. */
function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

async function unpack(text) {
  const binary = atob(text), bytes = new Uint8Array(binary.length).map((_, i) => binary.charCodeAt(i));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const replay = await new Response(stream).json();
  const summed = (columns) =>
    columns.map((steps) => {
      let sum = 0;
      return Float64Array.from(steps, (step) => (sum += step) / replay.steps);
    });
  for (const name of ["lanes", "connections", "dashed", "solid", "heads"]) {
    replay.map[name] = replay.map[name].map(summed);
  }
  for (const run of replay.runs) for (const trajectory of run.trajectories) trajectory.columns = summed(trajectory.columns);
  return replay;
}

const replay = await unpack(byId("data").textContent);
const lastFrame = replay.frames - 1;
const view = { x: 0, y: 0, scale: 1 };
const roads = document.createElement("canvas"); // drawn again only when the view changes
let frame = 0; // with a fraction, between two recorded frames
let playing = false, playedAt = null, roadsDrawn = "", drawRequested = false;
let pointer = null; // the last event of a pointer that is over a map

function vehiclesAt(run) {
  const before = Math.floor(frame), share = frame - before, vehicles = [];
  for (const { trip, first, columns } of run.trajectories) {
    const row = before - first, rows = columns[0].length;
    if (row < 0 || row >= rows) continue;
    const next = Math.min(row + 1, rows - 1);
    const [x, y, backX, backY, speed] = columns.map((values) => values[row] + share * (values[next] - values[row]));
    vehicles.push({ trip, x, y, backX, backY, speed });
  }
  return vehicles;
}

const aspectsAt = (run) => run.aspects.map((changes) => changes.findLast((change) => change >> 2 <= frame) & 3);

// What is under the pointer

function toMap({ clientX, clientY, target }) {
  const box = target.getBoundingClientRect();
  return [
    view.x + (clientX - box.left - box.width / 2) / view.scale,
    view.y - (clientY - box.top - box.height / 2) / view.scale,
  ];
}

function distanceTo([xs, ys], [x, y]) {
  let least = Infinity;
  for (let i = 1; i < xs.length; i++) {
    const dx = xs[i] - xs[i - 1], dy = ys[i] - ys[i - 1], px = x - xs[i - 1], py = y - ys[i - 1];
    const along = clamp((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0, 1);
    least = Math.min(least, (px - along * dx) ** 2 + (py - along * dy) ** 2);
  }
  return Math.sqrt(least);
}

/** The index of the nearest shape within reach, or -1. */
function nearest(shapes, point, metres) {
  let found = -1, least = Math.max(metres, 6 / view.scale);
  shapes.forEach((shape, index) => {
    const distance = distanceTo(shape, point);
    if (distance < least) [found, least] = [index, distance];
  });
  return found;
}

const signalName = (index) => [`signal_${index}`, replay.map.signals[index].streets].filter(Boolean).join(" · ");

/** Describe what is under the pointer, and return the trip if that is a vehicle. */
function showTip() {
  const tip = byId("tip"), { map } = replay;
  tip.hidden = true;
  if (!pointer) return null;
  const point = toMap(pointer), { vehicles } = panels.find((panel) => panel.canvas === pointer.target);
  const vehicle = vehicles[nearest(vehicles.map((v) => [[v.x, v.x + v.backX], [v.y, v.y + v.backY]]), point, 1.2)];
  const lane = nearest(map.lanes, point, 2);
  const signal = nearest(map.signals.map(({ at: [x, y] }) => [[x, x], [y, y]]), point, 14);
  tip.textContent = [
    lane >= 0 && `${map.streets[lane] || "Unnamed road"}\nlimit ${map.limits[lane]} km/h`,
    signal >= 0 && signalName(signal),
    vehicle && `trip ${vehicle.trip} at ${Math.round(3.6 * vehicle.speed)} km/h`,
  ].filter(Boolean).join("\n");
  tip.hidden = !tip.textContent;
  tip.style.left = "0"; // or the window's edge would squeeze it before it is measured
  tip.style.left = `${Math.min(pointer.clientX + 14, innerWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${pointer.clientY + 16}px`;
  return vehicle?.trip;
}

// Drawing and playing

function redraw() {
  if (!drawRequested) requestAnimationFrame(draw);
  drawRequested = true;
}

function draw(now) {
  drawRequested = false;
  if (playing) {
    const seconds = Math.min((now - (playedAt ?? now)) / 1000, 0.5); // a hidden tab gets no frames
    frame = Math.min(frame + (seconds * byId("speed").value) / replay.interval, lastFrame);
    playedAt = now;
    if (frame === lastFrame) play(false);
    redraw();
  }
  const { clientWidth: width, clientHeight: height } = panels[0].canvas, recorded = Math.floor(frame);
  const wanted = JSON.stringify([view, width, height, devicePixelRatio]);
  if (roadsDrawn !== wanted) drawRoads(roads, replay, view, width, height);
  roadsDrawn = wanted;
  for (const panel of panels) panel.vehicles = vehiclesAt(panel.run);
  const markedTrip = showTip();
  for (const { run, canvas, counts, vehicles } of panels) {
    const pen = cleared(canvas);
    pen.drawImage(roads, 0, 0, width, height);
    pen.save();
    inMetres(pen, view, width, height);
    drawSignals(pen, replay, view, aspectsAt(run));
    drawVehicles(pen, replay, view, vehicles, markedTrip);
    pen.restore();
    drawScaleBar(pen, replay, view, height);
    counts.textContent = `${count(run.onRoad[recorded])} on the network · ${count(run.standing[recorded])} standing`;
    if (run.waiting[recorded]) counts.textContent += ` · ${count(run.waiting[recorded])} waiting to enter`;
  }
  drawChart(byId("chart"), held, RUN_COLOURS, peak, frame / lastFrame);
  const time = Math.floor(replay.start + frame * replay.interval + 1e-6);
  const twoDigits = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  byId("clock").textContent = `${Math.floor(time / 3600)}:${twoDigits(time / 60)}:${twoDigits(time)}`;
  byId("time").value = recorded;
}

function play(on) {
  [playing, playedAt] = [on, null];
  if (on && frame === lastFrame) frame = 0;
  byId("play").textContent = on ? "Pause" : "Play";
  redraw();
}

// Moving about. Both panels share one view.

function fitting({ width, height }) {
  const { clientWidth, clientHeight } = panels[0].canvas;
  return Math.min((clientWidth || 800) / width, (clientHeight || 600) / height);
}

function show(area) {
  Object.assign(view, { x: area.x, y: area.y, scale: fitting(area) });
  redraw();
}

/** The point stays where it is on the screen. */
function zoom(factor, [x, y] = [view.x, view.y]) {
  const scale = clamp(view.scale * factor, fitting(replay.whole) / 2, 60), kept = view.scale / scale;
  Object.assign(view, { x: x + (view.x - x) * kept, y: y + (view.y - y) * kept, scale });
  redraw();
}

function listen(canvas) {
  const pressed = new Map(); // one pointer pans, and two pinch
  const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) || 1;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, event);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
  canvas.onpointermove = (event) => {
    const before = pressed.get(event.pointerId);
    const other = [...pressed.values()].find(({ pointerId }) => pointerId !== event.pointerId);
    pointer = before ? null : event;
    if (before && other) zoom(apart(event, other) / apart(before, other), toMap(other));
    else if (before) {
      view.x -= (event.clientX - before.clientX) / view.scale;
      view.y += (event.clientY - before.clientY) / view.scale;
    }
    if (before) pressed.set(event.pointerId, event);
    redraw();
  };
  canvas.onpointerleave = () => {
    pointer = null;
    redraw();
  };
  canvas.ondblclick = (event) => zoom(2, toMap(event));
  const onWheel = (event) => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), toMap(event));
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
  new ResizeObserver(redraw).observe(canvas);
}

// Building the page

byId("notice").remove();
const panels = replay.runs.map((run, index) => {
  const section = add(document.querySelector("main"), "section");
  const canvas = add(section, "canvas", { role: "img", ariaLabel: `Traffic under ${run.name}` });
  const card = add(section, "div", { className: "card" });
  card.style.color = RUN_COLOURS[index];
  add(card, "h2", { textContent: run.name });
  listen(canvas);
  return { run, canvas, counts: add(card, "div", { className: "faint counts" }), vehicles: [] };
});

const held = replay.runs.map((run) => run.standing.map((standing, at) => standing + run.waiting[at]));
const peak = Math.max(...held.flat());
byId("peak").textContent = `Vehicles standing or waiting to enter, 0 to ${count(peak)}`;
for (const [name, colour] of Object.entries({ ...replay.style.paces, ...replay.style.aspects })) {
  const entry = add(byId("key"), "span");
  add(entry, "i").style.background = colour;
  entry.append(name);
}
for (const value of [...new Set([1, 2, 5, 10, 20, 60, replay.speed])].sort((a, b) => a - b)) {
  add(byId("speed"), "option", { value, textContent: `${value}×`, selected: value === replay.speed });
}
replay.map.signals.forEach((_, value) => add(byId("signal"), "option", { value, textContent: signalName(value) }));

byId("signal").onchange = ({ target }) => {
  if (!target.value) return;
  const [x, y] = replay.map.signals[target.value].at;
  show({ x, y, width: 160, height: 160 });
};
byId("whole").onclick = () => {
  byId("signal").value = "";
  show(replay.whole);
};
byId("closer").onclick = () => zoom(1.6);
byId("further").onclick = () => zoom(1 / 1.6);
byId("play").onclick = () => play(!playing);
byId("time").max = lastFrame;
byId("time").oninput = ({ target }) => {
  frame = Number(target.value);
  redraw();
};
document.onkeydown = (event) => {
  const step = (frames) => () => {
    frame = clamp(Math.floor(frame) + frames, 0, lastFrame);
    play(false);
  };
  const keys = { " ": () => play(!playing), ArrowLeft: step(-1), ArrowRight: step(1) };
  Object.assign(keys, { "+": byId("closer").onclick, "-": byId("further").onclick });
  const ownKey = event.target.matches("select") || (event.key === " " && event.target.matches("button"));
  if (!keys[event.key] || ownKey || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  keys[event.key]();
};
show(replay.area);
