// Runs the body of an async function of `page` in headless Chromium, and prints what it returns.
import { createRequire } from "node:module";

const [playwright, executablePath, body] = process.argv.slice(2);
const { chromium } = createRequire(import.meta.url)(playwright);
const browser = await chromium.launch({
  executablePath,
  args: [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
  ],
});
try {
  const AsyncFunction = (async () => {}).constructor;
  const result = await new AsyncFunction("page", body)(await browser.newPage());
  console.log(JSON.stringify(result ?? null));
} finally {
  await browser.close();
}
