// Worker threads, libuv's thread pool and the garbage collector's helpers, all at once.
const crypto = require("crypto");
const zlib = require("zlib");
const { once } = require("events");
const { promisify } = require("util");
const { Worker, isMainThread, parentPort, workerData } = require("worker_threads");

async function work(seed) {
  const jobs = Array.from({ length: 100 }, async (_, i) => {
    const text = JSON.stringify(Array.from({ length: 500 }, (_, j) => ({ seed, i, j })));
    return promisify(zlib.gunzip)(await promisify(zlib.gzip)(text));
  });
  return crypto.createHash("sha256").update(Buffer.concat(await Promise.all(jobs))).digest("hex");
}

if (isMainThread) {
  const answers = [0, 1, 2, 3].map((seed) => once(new Worker(__filename, { workerData: seed }), "message"));
  Promise.all(answers).then((digests) => console.log(digests.join("\n")));
} else {
  work(workerData).then((digest) => parentPort.postMessage(digest));
}
