// The Debian package, made from the binary under test and unpacked. packaging/try really installs it.

import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, test } from "../support/index.js";
import { ROOT } from "../support/server.js";

function run(program, args, env = {}) {
  return execFileSync(program, args, { encoding: "utf8", env: { ...process.env, ...env } }).trim();
}

test("the package holds a working program, its service and its manuals", async ({ site }) => {
  const FIRSTOUT = process.env.FIRSTOUT ?? `${ROOT}target/debug/firstout`;
  const deb = run(`${ROOT}packaging/build`, [site.folder], { FIRSTOUT, DPKG_DEB_COMPRESSOR_TYPE: "none" });
  const root = `${site.folder}/root`;
  run("dpkg-deb", ["--raw-extract", deb, root]);
  const [binary, read] = [`${root}/usr/bin/firstout`, (path) => readFileSync(`${root}/${path}`, "utf8")];

  expect(`firstout ${run("dpkg-deb", ["--field", deb, "Version"])}`).toBe(run(binary, ["--version"]));
  expect(run("dpkg-deb", ["--field", deb, "Depends"])).toMatch(/libc6 \(>= /);
  expect(run("readelf", ["--sections", binary])).not.toContain(".symtab");
  expect(run("dpkg-deb", ["--contents", deb])).not.toMatch(/^\S+ (?!root\/root)|^[-d].{7}w/m);

  // What dpkg does not own, it can neither replace nor purge.
  expect([existsSync(`${root}/var`), existsSync(`${root}/etc/firstout/plant.toml`)]).toEqual([false, false]);
  expect(read("DEBIAN/conffiles").split("\n")).toContain("/etc/firstout/example.toml");
  expect(spawnSync(binary, ["check", "--strict", `${root}/etc/firstout/example.toml`]).status).toBe(0);
  for (const script of ["postinst", "prerm", "postrm"]) {
    const verbs = [...read(`DEBIAN/${script}`).matchAll(/systemctl (?:--\S+ )*(\S+)/g)].map(([, verb]) => verb);
    expect(["daemon-reload", "is-active"], script).toEqual(expect.arrayContaining(verbs));
  }

  const commands = [...run(binary, ["--help"]).matchAll(/^ {2}(?!help)([a-z]+) /gm)].map(([, name]) => name);
  expect(commands).toContain("run");
  const pages = ["firstout", "firstout-user-add", ...commands.map((name) => `firstout-${name}`)];
  expect(readdirSync(`${root}/usr/share/man/man1`)).toEqual(
    expect.arrayContaining(pages.map((name) => `${name}.1.gz`)),
  );
  const complete = `source "$0"; COMP_WORDS=(firstout ""); COMP_CWORD=1; _firstout firstout "" firstout; echo \${COMPREPLY[@]}`;
  const offered = run("bash", ["-c", complete, `${root}/usr/share/bash-completion/completions/firstout`]).split(" ");
  expect(offered.filter((word) => !word.startsWith("-"))).toEqual([...commands, "help"]);
  for (const file of ["zsh/vendor-completions/_firstout", "fish/vendor_completions.d/firstout.fish"]) {
    expect(read(`usr/share/${file}`)).toContain("tls-cert");
  }
  expect(read("usr/share/doc/firstout/copyright")).toMatch(/uplot.*\nCopyright: \d+ Leon Sorokin/);
  expect(read("usr/share/doc/firstout/copyright")).toMatch(/inter.*\nCopyright: \d+ The Inter.*SIL OPEN FONT/s);
  expect(run("zcat", [`${root}/usr/share/doc/firstout/third-party-notices.gz`]).includes("= axum v")).toBe(true);

  // systemd only warns of a misspelt setting, so it must say nothing at all.
  const unit = site.write(
    "firstout.service",
    read("usr/lib/systemd/system/firstout.service").replaceAll("=/usr/bin", `=${root}/usr/bin`),
  );
  const verdict = spawnSync("systemd-analyze", ["verify", "--man=no", "--recursive-errors=no", unit], {
    encoding: "utf8",
  });
  expect(verdict).toMatchObject({ status: 0, stdout: "", stderr: "" });

  const options = /^OPTIONS="(.*)"$/m.exec(read("etc/default/firstout"))[1].split(" ");
  expect(spawnSync(binary, ["run", "none.toml", ...options], { encoding: "utf8" }).stderr).toContain("none.toml");
});
