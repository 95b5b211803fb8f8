// Runs ./script.py on MicroPython's WebAssembly port, with a copy of the working folder as its files.
// Arguments: the .wasm file, and optionally a function of the script to call until it returns False.
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';

const [wasm, repeat] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(path.join(path.dirname(wasm), 'micropython.mjs')));
const python = await loadMicroPython({
  url: wasm,
  heapsize: 16 << 20,
  pystack: 16 << 10,
  stdout: (line) => process.stdout.write(line + '\n'),
});

function copy(folder) {
  for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
    const name = `${folder}/${entry.name}`;
    if (entry.isDirectory()) {
      python.FS.mkdir(name);
      copy(name);
    } else python.FS.writeFile(name, fs.readFileSync(name));
  }
}

copy('.');
try {
  python.runPython(fs.readFileSync('script.py', 'utf8'));
  if (repeat) {
    const step = python.globals.get(repeat);
    while (step());
  }
} catch (error) {
  console.error(error.message ?? error);
  process.exitCode = 1;
}
