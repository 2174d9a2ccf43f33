// Runs each exported check of the module named on the command line, in an instance of its own.
import { readFileSync } from "node:fs";

const module = new WebAssembly.Module(readFileSync(process.argv[2]));

/**
 * @param {string} name
 * @returns {string | undefined} why the check trapped, if it did
 */
function failureOf(name) {
  let message;
  const report = (address, length) => {
    message = Buffer.from(exports.memory.buffer, address, length).toString();
  };
  const { exports } = new WebAssembly.Instance(module, { host: { report } });
  try {
    exports[name]();
    return undefined;
  } catch (trap) {
    return message ?? String(trap);
  }
}

const checks = WebAssembly.Module.exports(module).filter(({ kind }) => kind === "function");
let passed = 0;
for (const { name } of checks) {
  const failure = failureOf(name);
  const ok = (failure !== undefined) === name.endsWith("_traps");
  console.log(`${name} ... ${ok ? "ok" : `FAILED: ${failure ?? "it did not trap"}`}`);
  passed += Number(ok);
}
process.exitCode = Number(passed === 0 || passed < checks.length);
