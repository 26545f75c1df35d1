// Advances the simulation at each frame, with the sliders as its inputs, and plots the angle.

const WINDOW = 10; // seconds shown
const RANGE = 2; // radians above and below zero
const SAMPLE = 0.01; // seconds between points

const [drive, damping, status] = ["drive", "damping", "status"].map((id) => document.getElementById(id));
const canvas = document.querySelector("canvas");
const pen = canvas.getContext("2d");
const points = [];

function stroke(colour, width, path) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  path.forEach(([x, y]) => pen.lineTo(x, y));
  pen.stroke();
}

function draw(now) {
  const x = (time) => ((time - Math.max(0, now - WINDOW)) / WINDOW) * canvas.width;
  const y = (angle) => (0.5 - angle / (2 * RANGE)) * canvas.height;
  pen.clearRect(0, 0, canvas.width, canvas.height);
  Object.assign(pen, { font: "12px sans-serif", fillStyle: "#666" });
  for (const [angle, name] of [[1, "1 rad"], [0, "0"], [-0.5, "wall"], [-1, "-1 rad"]]) {
    stroke(name === "wall" ? "#d55e00" : "#ddd", 1, [[0, y(angle)], [canvas.width, y(angle)]]);
    pen.fillText(name, 4, y(angle) - 4);
  }
  stroke("#0072b2", 2, points.map(([time, angle]) => [x(time), y(angle)]));
}

async function run() {
  const { instance } = await WebAssembly.instantiateStreaming(fetch("web.wasm"));
  const sim = instance.exports;
  if (!sim.restart()) throw new Error("the simulation did not start");

  let time = 0;
  for (let last = await new Promise(requestAnimationFrame); ; ) {
    const now = await new Promise(requestAnimationFrame);
    // After a pause, as in a hidden tab, go on from where it stood.
    const end = time + Math.min((now - last) / 1000, 0.25);
    last = now;
    while (time < end) {
      time = sim.advance(Math.min(time + SAMPLE, end), drive.valueAsNumber, damping.valueAsNumber);
      if (Number.isNaN(time)) throw new Error("the simulation failed");
      points.push([time, sim.angle()]);
    }
    while (points[0]?.[0] < time - WINDOW) points.shift();
    draw(time);
    for (const slider of [drive, damping]) slider.nextElementSibling.value = slider.value;
    status.textContent = `t = ${time.toFixed(1)} s, angle = ${sim.angle().toFixed(3)} rad, strikes = ${sim.strikes()}`;
  }
}

run().catch((error) => (status.textContent = `Stopped: ${error.message}`));
