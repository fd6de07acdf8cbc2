// The replay. Users' text reaches the page only through textContent and fillText.
"use strict";

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("run").textContent);
const style = getComputedStyle(document.body);
const colours = Object.fromEntries(
  ["ink", "soft", "loaded", "empty", "idle", "queue", "trouble", "charge"]
    .map((name) => [name, style.getPropertyValue(`--${name}`)]),
);
const STATION_COLOURS = { counter: "#fde7cf", lane: "#e6dcfb", port: "#d5f1df", inspection: "#fbdde6", charger: "#fdf3b8" };
const SPEEDS = [1, 5, 10, 30, 60, 300, 1000];
const TRAIL_S = 4;
const MOVING_MPS = 0.05;

const spots = run.spots.map(([name, kind, x, y, yaw]) => ({ name, kind, x, y, yaw }));
const robots = run.robots.map(([name, packed, battery]) => ({ name, battery, ...unpack(packed) }));
const bags = run.bags.map(([id, state, counter, goal, robot, arrived, reached, ended]) => (
  { id, state, counter: spots[counter], goal, robot: robots[robot], arrived, reached, ended }
));
const picture = new Image();
const floor = byId("floor");
const view = { time: 0, playing: false, followed: null, scale: 1 };

function unpack(packed) {
  const [times, xs, ys, yaws] = run.trackUnits.map((unit, column) => {
    let sum = 0;
    return Float64Array.from({ length: packed.length / 4 }, (_, row) => (sum += packed[4 * row + column]) / unit);
  });
  return { times, xs, ys, yaws };
}

function poseAt({ times, xs, ys, yaws }, time) {
  if (!times.length) return null;
  let low = 0;
  let high = times.length - 1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle;
    else high = middle;
  }
  const seconds = times[high] - times[low];
  const share = seconds > 0 ? (time - times[low]) / seconds : 1;
  const between = (values) => values[low] + Math.min(1, Math.max(0, share)) * (values[high] - values[low]);
  const moving = share >= 0 && share < 1 && Math.hypot(xs[high] - xs[low], ys[high] - ys[low]) > MOVING_MPS * seconds;
  return { x: between(xs), y: between(ys), yaw: between(yaws), moving };
}

function bagsAt(time) {
  const now = { queues: new Map(), loads: new Map(), waiting: 0, delivered: 0 };
  for (const bag of bags) {
    if (bag.arrived > time) break;
    if (bag.ended !== null && bag.ended <= time) {
      now.delivered += bag.state === "delivered";
    } else if (bag.reached !== null && bag.reached <= time) {
      now.loads.set(bag.robot, bag);
    } else {
      now.waiting += 1;
      now.queues.set(bag.counter, (now.queues.get(bag.counter) ?? 0) + 1);
    }
  }
  return now;
}

function clock(time) {
  const seconds = Math.max(0, Math.floor(time + run.clockOffset));
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const hours = Math.floor(seconds / 3600);
  const rest = `:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
  if (!run.isTimeOfDay) return hours + rest;
  return two(hours % 24) + rest + (hours >= 24 ? ` +${Math.floor(hours / 24)}d` : "");
}

// Drawing

function sized(canvas, width, height) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

function onScreen({ x, y }) {
  return [(x - run.map.left) * view.scale, (run.map.bottom + run.map.height - y) * view.scale];
}

function disc(pen, [x, y], radius, fill, outline, width = 1) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: fill, strokeStyle: outline, lineWidth: width });
  if (fill) pen.fill();
  if (outline) pen.stroke();
}

function label(pen, text, [x, y], colour, halo = "#fff") {
  const shown = text.length > 24 ? `${text.slice(0, 23)}…` : text;
  const half = pen.measureText(shown).width / 2 + 2;
  const inside = Math.max(half, Math.min(run.map.width * view.scale - half, x));
  Object.assign(pen, { fillStyle: colour, strokeStyle: halo, lineWidth: 3 });
  pen.strokeText(shown, inside, y);
  pen.fillText(shown, inside, y);
}

function drawSpot(pen, spot, radius) {
  const [x, y] = onScreen(spot);
  if (spot.kind === "waiting") return disc(pen, [x, y], 1.5, colours.idle);
  disc(pen, [x, y], radius + 2, STATION_COLOURS[spot.kind], colours.idle);
  if (spot.kind === "parking" || spot.kind === "charger" || view.scale < 8) return;
  // On the hardware, where no robot will cover it.
  const ahead = radius + Math.max(14, 0.85 * view.scale);
  label(pen, spot.name, [x + ahead * Math.cos(spot.yaw), y - ahead * Math.sin(spot.yaw)], "#fff", "#475569");
}

function drawRobot(pen, robot, pose, bag, radius) {
  const [x, y] = onScreen(pose);
  const isStranded = bag?.state === "stranded" && hasStoppedForGood(robot, pose);
  const colour = isStranded ? colours.trouble : bag ? colours.loaded : pose.moving ? colours.empty : colours.idle;
  pen.beginPath();
  for (let ago = 0; ago <= TRAIL_S; ago += 0.25) pen.lineTo(...onScreen(poseAt(robot, view.time - ago)));
  Object.assign(pen, { strokeStyle: colour, lineWidth: radius * 0.7, globalAlpha: 0.25 });
  pen.stroke();
  pen.globalAlpha = 1;
  if (bag && bag === view.followed) disc(pen, [x, y], radius + 7, null, colours.queue, 3);
  disc(pen, [x, y], radius, colour, colours.ink);
  disc(pen, [x + 0.55 * radius * Math.cos(pose.yaw), y - 0.55 * radius * Math.sin(pose.yaw)], radius / 4, "#fff");
  const charge = robot.battery?.[Math.round((view.time / run.span) * (robot.battery.length - 1))];
  if (charge !== undefined) drawCharge(pen, [x, y], radius + 2.5, charge);
  const away = Math.sin(pose.yaw) < -0.9 && !pose.moving ? -1 : 1; // from the station that it faces
  if (robots.length <= 40 || bag === view.followed) label(pen, robot.name, [x, y + away * (radius + 11)], colours.ink);
}

function drawCharge(pen, [x, y], radius, percent) {
  pen.beginPath();
  pen.arc(x, y, radius, -Math.PI / 2, (percent / 50 - 0.5) * Math.PI);
  Object.assign(pen, { strokeStyle: percent < 20 ? colours.trouble : colours.charge, lineWidth: 2 });
  pen.stroke();
}

function hasStoppedForGood({ xs, ys }, pose) {
  return Math.hypot(xs.at(-1) - pose.x, ys.at(-1) - pose.y) < 0.3;
}

function drawQueue(pen, counter, count, radius) {
  const [x, y] = onScreen(counter);
  const at = [x + radius + 11, y];
  disc(pen, at, count > 99 ? 11 : 8, colours.queue);
  label(pen, String(count), at, "#fff", colours.queue);
}

function drawFloor(now) {
  const pen = floor.getContext("2d");
  const [width, height] = [run.map.width * view.scale, run.map.height * view.scale];
  const radius = Math.max(5, run.radius * view.scale);
  Object.assign(pen, { font: `11px ${style.fontFamily}`, textAlign: "center", textBaseline: "middle" });
  Object.assign(pen, { lineCap: "round", lineJoin: "round", imageSmoothingEnabled: width < picture.width });
  pen.clearRect(0, 0, width, height);
  if (picture.complete) pen.drawImage(picture, 0, 0, width, height);
  for (const spot of spots) drawSpot(pen, spot, radius);
  for (const robot of robots) {
    const pose = poseAt(robot, view.time);
    if (pose) drawRobot(pen, robot, pose, now.loads.get(robot), radius);
  }
  for (const [counter, count] of now.queues) if (counter) drawQueue(pen, counter, count, radius);
  const bag = view.followed;
  if (bag?.counter && bag.arrived <= view.time && view.time < (bag.reached ?? bag.ended ?? Infinity)) {
    disc(pen, onScreen(bag.counter), radius + 7, null, colours.queue, 3);
  }
}

function drawBacklog() {
  const canvas = byId("backlog");
  const [width, height] = [Math.max(1, canvas.clientWidth), canvas.clientHeight];
  const column = (time) => Math.max(0, Math.min(width - 1, Math.floor((time / run.span) * width)));
  const waiting = new Float64Array(width); // the mean over each column's stretch of time
  for (const bag of bags) {
    const until = bag.reached ?? bag.ended ?? run.span;
    for (let x = column(bag.arrived); x <= column(until); x++) {
      waiting[x] += Math.max(0, Math.min(x + 1, (until / run.span) * width) - Math.max(x, (bag.arrived / run.span) * width));
    }
  }
  const most = Math.max(3, ...waiting);
  const pen = sized(canvas, width, height);
  pen.fillStyle = colours.queue;
  waiting.forEach((count, x) => pen.fillRect(x, height, 1, (-height * count) / most));
}

function layOut() {
  const room = floor.parentElement.clientWidth - 32;
  view.scale = Math.min(room / run.map.width, Math.max(360, innerHeight - 210) / run.map.height);
  const [width, height] = [run.map.width * view.scale, run.map.height * view.scale];
  Object.assign(floor.style, { width: `${width}px`, height: `${height}px` });
  sized(floor, width, height);
  drawBacklog();
  show(view.time);
}

// Controls

function show(time) {
  view.time = Math.min(run.span, Math.max(0, time));
  const now = bagsAt(view.time + (view.time === run.span ? 0.1 : 0));
  drawFloor(now);
  byId("scrub").value = view.time;
  byId("clock").textContent = clock(view.time);
  byId("now").textContent = `${now.waiting} waiting, ${now.loads.size} with a robot, ${now.delivered} delivered`;
}

let frame = 0;
function play(playing) {
  view.playing = playing;
  byId("play").textContent = playing ? "Pause" : "Play";
  cancelAnimationFrame(frame);
  if (!playing) return;
  if (view.time >= run.span) show(0);
  let last = performance.now();
  frame = requestAnimationFrame(function advance() {
    const now = performance.now();
    show(view.time + (Math.min(250, now - last) / 1000) * byId("speed").value);
    last = now;
    if (view.time < run.span) frame = requestAnimationFrame(advance);
    else play(false);
  });
}

function find(text) {
  const matches = (test) => (text ? bags.find(test) : undefined);
  const bag = matches((one) => one.id === text) ?? matches((one) => one.id.includes(text.trim()));
  view.followed = bag ?? null;
  if (!bag) {
    byId("found").textContent = text ? "No such bag in the replay." : "";
    return show(view.time);
  }
  const story = [`checked in at ${clock(bag.arrived)}, ${bag.counter?.name ?? "a former counter"} to ${bag.goal}`];
  if (bag.reached !== null) story.push(`${bag.robot?.name ?? "a robot"} came after ${(bag.reached - bag.arrived).toFixed(1)} s`);
  story.push(bag.state.replace("_", " ") + (bag.ended === null ? "" : ` at ${clock(bag.ended)}`));
  byId("found").textContent = `${bag.id}: ${story.join("; ")}.`;
  play(false);
  show(bag.ended === null && bag.reached !== null ? run.span : bag.arrived);
}

function jump(event) {
  const link = event.target.closest(".link");
  if (!link) return;
  play(false);
  if (link.dataset.time) show(Number(link.dataset.time));
  else find((byId("find").value = link.textContent));
  byId("replay").scrollIntoView();
}

const usualSpeed = run.span > 3600 ? 30 : 10;
byId("speed").append(...SPEEDS.map((speed) => new Option(`${speed}×`, speed, false, speed === usualSpeed)));
byId("scrub").max = run.span;
byId("scrub").addEventListener("input", (event) => show(Number(event.target.value)));
byId("play").addEventListener("click", () => play(!view.playing));
byId("find").addEventListener("input", (event) => find(event.target.value));
document.addEventListener("click", jump);
addEventListener("resize", layOut);
picture.addEventListener("load", () => show(view.time));
picture.src = run.map.picture;

// A short run plays by itself. A long one opens at a bag from its middle, since its first hour may be empty.
if (run.span > 3600 && bags.length) view.time = bags[bags.length >> 1].arrived;
layOut();
play(run.span <= 3600 && !matchMedia("(prefers-reduced-motion: reduce)").matches);
