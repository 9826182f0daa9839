// Draws the queues and the map from the numbers of replay.py. Labels only ever become text.
"use strict";
const run = JSON.parse(document.getElementById("run").textContent);
const [slider, play, clock] = ["slider", "play", "clock"].map((id) => document.getElementById(id));
const KINDS = { waiting: "#d55e00", parked: "#009e73", loaded: "#0072b2", empty: "#b030c0" };
const ZONE_COLOURS = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const OTHERS = "#bbbbbb", FRAME_MS = 120, MOST_LABELS = 60;
const FULL_DISC = 150; // the least count that gets the largest half-disc
const sum = (values) => values.reduce((a, b) => a + b, 0);
const pretty = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });
const hours = (frame) => (frame.step * run.stepSeconds) / 3600;
const totals = run.frames.map((frame) => sum(frame.waiting));
const largest = (kind) => run.frames.reduce((most, f) => Math.max(most, ...f[kind]), FULL_DISC);
const discScales = { waiting: largest("waiting"), parked: largest("parked") };

function canvas(id, heightOf) {
  const element = document.getElementById(id), width = element.clientWidth;
  const height = heightOf(width), sharp = window.devicePixelRatio || 1;
  element.style.height = `${height}px`;
  [element.width, element.height] = [width * sharp, height * sharp];
  const pen = element.getContext("2d");
  pen.scale(sharp, sharp);
  pen.font = "12px system-ui, sans-serif";
  return [pen, width, height];
}

function key(id, entries) {
  document.getElementById(id).replaceChildren(...entries.map(([text, colour]) => {
    const item = document.createElement("li");
    item.textContent = text;
    item.style.setProperty("--colour", colour);
    return item;
  }));
}

function ticks(most, count) {
  const power = 10 ** Math.floor(Math.log10(most / count));
  const gap = [1, 2, 5, 10].map((k) => k * power).find((each) => most / each <= count);
  return Array.from({ length: Math.floor(most / gap) + 1 }, (_, i) => i * gap);
}

function drawQueues(now) {
  const [pen, width, height] = canvas("queues", (w) => Math.max(200, Math.min(w / 3, 280)));
  const top = Math.max(...totals, 5), end = hours(run.frames.at(-1));
  const left = pen.measureText(pretty(top)).width + 10, bottom = height - 36;
  const x = (h) => left + (h / end) * (width - left - 16), y = (q) => bottom - (q / top) * (bottom - 8);
  const area = (heights, colour) => {
    pen.beginPath();
    pen.moveTo(x(0), y(0));
    run.frames.forEach((frame, i) => pen.lineTo(x(hours(frame)), y(heights[i])));
    pen.lineTo(x(end), y(0));
    pen.fillStyle = colour;
    pen.fill();
  };
  area(totals, OTHERS);
  for (let k = run.longestQueues.length; k > 0; k--) {
    const below = run.longestQueues.slice(0, k);
    area(run.frames.map((frame) => sum(below.map((z) => frame.waiting[z]))), ZONE_COLOURS[k - 1]);
  }
  [pen.fillStyle, pen.textAlign, pen.textBaseline] = ["#444", "right", "middle"];
  for (const q of ticks(top, 5)) pen.fillText(pretty(q), left - 6, y(q));
  pen.textAlign = "center";
  for (const h of ticks(end, width / 80)) pen.fillText(pretty(h), x(h), bottom + 11);
  pen.fillText("hours", x(end / 2), height - 8);
  pen.fillRect(left, bottom, x(end) - left, 1);
  pen.fillRect(x(hours(now)) - 0.5, 4, 1, bottom - 4);
  const named = run.longestQueues.map((z, k) => [`zone ${run.labels[z]}: ${pretty(now.waiting[z])}`, ZONE_COLOURS[k]]);
  const rest = sum(now.waiting) - sum(run.longestQueues.map((z) => now.waiting[z]));
  const more = run.labels.length > named.length;
  key("zones", more ? [...named, [`other zones: ${pretty(rest)}`, OTHERS]] : named);
}

function drawMap(now) {
  const [across, up] = run.size.map((side) => Math.max(side, 1)), margin = 38;
  const [pen, width, height] = canvas("map", (w) => Math.min(((w - 2 * margin) * up) / across, 460) + 2 * margin);
  const scale = Math.min((width - 2 * margin) / across, (height - 2 * margin) / up);
  const at = (list, i) => [width / 2 + (list[i] - across / 2) * scale, height / 2 - (list[i + 1] - up / 2) * scale];
  const disc = ([x, y], radius, kind, from = 0, to = 2) => {
    pen.beginPath();
    pen.arc(x, y, radius, from * Math.PI, to * Math.PI);
    pen.fillStyle = KINDS[kind] || kind;
    pen.fill();
  };
  pen.beginPath();
  for (let i = 0; i < run.roads.length; i += 4) {
    pen.moveTo(...at(run.roads, i));
    pen.lineTo(...at(run.roads, i + 2));
  }
  pen.strokeStyle = "#d8d8d8";
  pen.stroke();
  const lot = Math.max(1, run.fleet / 400);
  for (let i = 0; i < now.trips.length; i += 4) {
    const [loaded, empty] = now.trips.slice(i + 2, i + 4), radius = (k) => Math.min(2.2 * Math.sqrt(Math.max(k / lot, 1)), 9);
    if (empty) disc(at(now.trips, i), radius(loaded + empty), "empty");
    if (loaded) disc(at(now.trips, i), radius(loaded), "loaded");
  }
  // Areas are in proportion over the whole run, down to a size that can still be seen.
  const room = Math.min(1, (MOST_LABELS / 2 / run.labels.length) ** 0.4);
  const half = (kind, z) => now[kind][z] && room * Math.max(3, (margin - 6) * Math.sqrt(now[kind][z] / discScales[kind]));
  pen.globalAlpha = 0.8;
  run.labels.forEach((_, z) => {
    disc(at(run.zones, 2 * z), half("waiting", z), "waiting", 0.5, 1.5);
    disc(at(run.zones, 2 * z), half("parked", z), "parked", 1.5, 2.5);
    disc(at(run.zones, 2 * z), 1.5 * room, "#555");
  });
  // The fleet model's gauges are bars under each zone.
  const gauge = (z, below, share, colour) => {
    const [x, y] = at(run.zones, 2 * z), long = 30 * room, thick = 5 * room;
    const box = [x - long / 2, y + (9 + 7 * below) * room];
    [pen.globalAlpha, pen.fillStyle, pen.strokeStyle] = [1, "#fff", colour];
    pen.fillRect(...box, long, thick);
    pen.strokeRect(...box, long, thick);
    pen.fillStyle = colour;
    pen.fillRect(...box, long * share, thick);
  };
  now.gauges.forEach((percents, row) => percents.forEach((percent, z) => {
    if (percent >= 0) gauge(z, row, percent / 100, run.gaugeColours[row]);
  }));
  [pen.globalAlpha, pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [1, "#222", "#fff", 3];
  for (const z of run.labels.length <= MOST_LABELS ? run.labels.keys() : run.longestQueues) {
    const [x, y] = at(run.zones, 2 * z), long = pen.measureText(run.labels[z]).width;
    const place = [run.labels[z], Math.min(x + 5, width - long), y - 6];
    pen.strokeText(...place);
    pen.fillText(...place);
  }
  const counts = [sum(now.waiting), sum(now.parked), ...now.moving];
  const kinds = Object.entries(KINDS).map(([kind, colour], i) => [`${kind}: ${pretty(counts[i])}`, colour]);
  key("kinds", [...kinds, ...now.readings.map((text, row) => [text, run.gaugeColours[row]])]);
}

function draw() {
  const now = run.frames[slider.value], minutes = Math.floor(hours(now) * 60 + 1e-6);
  const two = (value) => String(value).padStart(2, "0");
  const time = `${two(Math.floor(minutes / 60) % 24)}:${two(minutes % 60)}`;
  clock.textContent = `day ${Math.floor(minutes / 1440) + 1}, ${time} (step ${pretty(now.step)})`;
  slider.setAttribute("aria-valuetext", clock.textContent);
  drawQueues(now);
  drawMap(now);
}

let timer = null;
function setPlaying(playing) {
  clearInterval(timer);
  play.textContent = playing ? "Pause" : "Play";
  timer = playing ? setInterval(advance, FRAME_MS) : null;
}

function advance() {
  slider.value = (Number(slider.value) + 1) % run.frames.length;
  draw();
  if (slider.value === slider.max) setPlaying(false);
}

slider.max = run.frames.length - 1;
slider.value = slider.max;
slider.addEventListener("input", () => { setPlaying(false); draw(); });
play.addEventListener("click", () => setPlaying(!timer));
window.addEventListener("resize", draw);
draw();
