// Answers one case a line. It is copied beside an installed package.
import { createInterface } from "node:readline";

import * as j2kdering from "j2kdering";

import { probe } from "./probe.js";

for await (const line of createInterface({ input: process.stdin }))
  console.log(JSON.stringify(await probe(j2kdering, JSON.parse(line))));
