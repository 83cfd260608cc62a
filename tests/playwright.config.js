import { execSync } from "node:child_process";
import { defineConfig } from "@playwright/test";

const executablePath = process.env.CHROMIUM ?? execSync("command -v chromium", { encoding: "utf8" }).trim();

export default defineConfig({
  outputDir: "../test-results",
  reporter: "list",
  forbidOnly: true,
  fullyParallel: true,
  workers: 2,
  // Generous, because nothing here measures speed: a test waits for its condition and goes on as soon as it holds.
  timeout: 120_000,
  expect: { timeout: 20_000 },
  projects: [
    { name: "server", testDir: "server" },
    {
      name: "browser",
      testDir: "browser",
      use: {
        viewport: { width: 1920, height: 1080 },
        locale: "en-US",
        timezoneId: "UTC",
        launchOptions: { executablePath, args: ["--disable-background-networking", "--disable-component-update"] },
      },
    },
  ],
});
