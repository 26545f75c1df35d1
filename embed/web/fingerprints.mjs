// node fingerprints.mjs MODULE COUNT: prints the fingerprints of the first COUNT runs.
import { readFileSync } from "node:fs";

const [file, count] = process.argv.slice(2);
const { instance } = await WebAssembly.instantiate(readFileSync(file));
for (let run = 0; run < Number(count); run++) {
  console.log(BigInt.asUintN(64, instance.exports.fingerprint(run)).toString(16).padStart(16, "0"));
}
