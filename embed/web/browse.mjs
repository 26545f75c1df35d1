// node browse.mjs FOLDER CHROMIUM...: serves the page in FOLDER, works its sliders with the
// keyboard, checks what it shows, and leaves a screenshot there.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";

const [folder, command, ...words] = process.argv.slice(2);

const types = { "/index.html": "text/html", "/page.js": "text/javascript", "/web.wasm": "application/wasm" };
const server = createServer(({ url }, response) => {
  if (!types[url]) return response.writeHead(404).end();
  response.writeHead(200, { "content-type": types[url] }).end(readFileSync(folder + url));
});
await once(server.listen(0, "127.0.0.1"), "listening");

// Chromium's sandbox does not start in a container, and the only page opened is this one.
const profile = mkdtempSync(`${tmpdir()}/qss-page-`);
const flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking",
  "--remote-debugging-pipe", "--window-size=800,620", `--user-data-dir=${profile}`];
const browser = spawn(command, [...words, ...flags], { stdio: ["ignore", "ignore", "pipe", "pipe", "pipe"] });
const ended = once(browser, "exit");
let log = "";
browser.stderr.on("data", (text) => (log += text));

// The DevTools protocol over a pipe is JSON, with a zero byte after each message.
const waiting = [];
let unread = "";
browser.stdio[4].setEncoding("utf8").on("data", (text) => {
  const messages = (unread + text).split("\0");
  unread = messages.pop();
  messages.map((message) => JSON.parse(message)).forEach((reply) => waiting[reply.id]?.(reply));
});

async function send(method, params, sessionId) {
  const answer = new Promise((resolve) => waiting.push(resolve));
  browser.stdio[3].write(JSON.stringify({ id: waiting.length - 1, method, params, sessionId }) + "\0");
  const late = sleep(60_000, { error: "no answer" }, { ref: false });
  const reply = await Promise.race([answer, late, ended.then(() => ({ error: log }))]);
  assert(!reply.error, `${method}: ${JSON.stringify(reply.error)}`);
  return reply.result;
}

/** Runs in the page: its status, and the angle at the right end of the curve as it is drawn. */
function look() {
  const canvas = document.querySelector("canvas");
  const status = document.getElementById("status")?.textContent;
  if (!status) return { status: "Loading" };
  const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  for (let x = width - 1; x >= 0; x--) {
    for (let y = 0; y < height; y++) {
      const [red, , blue, alpha] = data.subarray(4 * (y * width + x));
      if (alpha > 100 && blue - red > 150) return { status, drawn: 4 * (0.5 - y / height) };
    }
  }
  return { status };
}

try {
  const url = `http://127.0.0.1:${server.address().port}/index.html`;
  const { targetId } = await send("Target.createTarget", { url });
  const { sessionId } = await send("Target.attachToTarget", { targetId, flatten: true });
  const evaluate = async (expression) =>
    (await send("Runtime.evaluate", { expression, returnByValue: true }, sessionId)).result.value;

  const until = async (what, holds) => {
    let page;
    for (const deadline = Date.now() + 40_000; Date.now() < deadline; await sleep(100)) {
      page = await evaluate(`(${look})()`);
      assert(!page.status.startsWith("Stopped"), page.status);
      const [time, angle, strikes] = (page.status.match(/-?[\d.]+/g) ?? []).map(Number);
      if (holds({ ...page, time, angle, strikes })) return { time, angle, strikes };
    }
    assert.fail(`never saw ${what}: ${JSON.stringify(page)}`);
  };
  const slide = async (id, key) => {
    await evaluate(`document.getElementById("${id}").focus()`);
    const windowsVirtualKeyCode = { End: 35, Home: 36 }[key];
    for (const type of ["keyDown", "keyUp"]) {
      await send("Input.dispatchKeyEvent", { type, key, windowsVirtualKeyCode }, sessionId);
    }
  };

  const { time } = await until("a strike", (page) => page.strikes >= 1 && page.time >= 2);
  await slide("drive", "Home");
  await slide("damping", "End");
  // With the first damping, a swing of one radian would take 40 s to die down this far.
  let moved = time;
  const rest = await until("rest", (page) => {
    if (!(Math.abs(page.angle) < 0.003 && Math.abs(page.drawn) < 0.03)) moved = page.time;
    return page.time > moved + 1.2;
  });
  assert(rest.time < time + 20, "the damping has no effect");
  await slide("drive", "End");
  await slide("damping", "Home");
  await until("a new swing", (page) => page.strikes > rest.strikes && page.angle > 0.5 && Math.abs(page.drawn - page.angle) < 0.1);

  const { data } = await send("Page.captureScreenshot", {}, sessionId);
  writeFileSync(`${folder}/screenshot.png`, Buffer.from(data, "base64"));
} finally {
  browser.kill();
  await ended;
  server.close();
  rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
}
