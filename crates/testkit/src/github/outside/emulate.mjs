// Starts emulate's GitHub on a free loopback port, prints the port, and lives until stdin closes.
import { pathToFileURL } from "node:url";

const { createEmulator } = await import(pathToFileURL(process.argv[2]));
const seed = JSON.parse(process.env.SEED);
const { url } = await createEmulator({ service: "github", hostname: "127.0.0.1", port: 0, seed });
console.log(new URL(url).port);
process.stdin.on("end", () => process.exit()).resume();
