#!/usr/bin/env node
try {
  require("./built.cjs")("seekfs.cjs");
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
