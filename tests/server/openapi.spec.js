// The OpenAPI document against the real binary. That it lists every route is tested in http/tests/whole_server.rs.

import { alarmsOf, test } from "../support/demo.js";
import { expect, PASSWORD } from "../support/index.js";
import { Witness } from "../support/openapi.js";
import { Client, ROOT } from "../support/server.js";

const ROLES = ["viewer", "operator", "maintenance", "supervisor", "admin"];

async function answers(status, client, method, path, body) {
  const answer = await client.call(method, path, body);
  expect(answer.status, `${method} ${path}: ${JSON.stringify(answer.body)}`).toBe(status);
  return answer.body;
}

async function signInAll(server) {
  const witness = await Witness.of(await server.signIn("viewer"));
  const people = { stranger: witness.watch(new Client(server.url)) };
  for (const role of ROLES) {
    const { token } = await answers(200, people.stranger, "POST", "demo/session", { role });
    people[role] = witness.watch(new Client(server.url, token));
  }
  return { witness, ...people };
}

async function manageAccounts({ witness, admin, stranger }) {
  const user = { name: "night-shift", password: PASSWORD, roles: ["operator"] };
  await answers(201, admin, "POST", "users", user);
  await answers(409, admin, "POST", "users", user);
  await answers(200, admin, "PATCH", "users/night-shift", { areas: ["Reactor"] });
  await answers(201, admin, "POST", "tokens", { name: "historian" });
  for (const path of ["users", "tokens", "/accounts"]) await admin.get(path);
  await answers(204, admin, "DELETE", "tokens/historian");
  await answers(404, admin, "DELETE", "tokens/historian");

  await answers(401, stranger, "POST", "session", { user: user.name, password: "something else" });
  const { token } = await answers(200, stranger, "POST", "session", { user: user.name, password: PASSWORD });
  const own = witness.watch(new Client(admin.url, token));
  await own.get("session");
  await answers(204, own, "POST", "session/touch");
  await answers(204, own, "POST", "session/unlock", { password: PASSWORD });
  await answers(204, own, "POST", "session/password", { current: PASSWORD, new: `${PASSWORD}!` });
  await answers(204, own, "DELETE", "session");
}

/** With an override in place, so that the trip's record has one. Gives the trip's id. */
async function tripAndHandleAlarms({ operator, maintenance }) {
  await maintenance.command("ESD-1.FORCE_PERMIT", true, "Proof test");
  const [upset] = (await operator.get("demo/upsets")).upsets.filter(({ label }) => /emergency/i.test(label));
  await answers(204, operator, "POST", `demo/upsets/${upset.id}`, { active: true });
  await operator.sees("XV-101.OUT_D", 0);
  await answers(409, operator, "POST", "commands", { path: "ESD-1.RESET1", value: 1 });
  expect((await operator.get("why/XV-101")).steps).not.toEqual([]);

  await expect.poll(() => alarmsOf(operator)).not.toEqual([]);
  const ids = (await alarmsOf(operator)).map(({ id }) => id);
  await answers(200, operator, "POST", "alarms/shelve", { ids, seconds: 60, reason: "Known" });
  await operator.get("alarms");
  for (const action of ["unshelve", "acknowledge"]) await answers(200, operator, "POST", `alarms/${action}`, { ids });

  await answers(204, operator, "POST", `demo/upsets/${upset.id}`, { active: false });
  await operator.sees("ESD-1.STATE1", "Ready to Reset");
  expect((await operator.command("ESD-1.RESET1", 1)).consequences).not.toEqual([]);
  const { trips } = await operator.get("trips?show=demands&tag=ESD-1&limit=1");
  return trips[0].id;
}

test("every route answers as the document says, member for member", async ({ reactor, site }) => {
  const people = await signInAll(reactor.server);
  const { witness, viewer, maintenance, supervisor } = people;
  const id = await tripAndHandleAlarms(people);
  await manageAccounts(people);
  await answers(201, supervisor, "POST", `trips/${id}/reviews`, { class: "real demand", sign_off: true });
  await answers(201, maintenance, "POST", "proof-tests", { tag: "XV-101", as_found: "pass", as_left: "pass" });
  await answers(200, supervisor, "POST", "journal/verify", { head: "" });
  for (const format of ["csv", "xlsx"]) await supervisor.get(`journal/export?format=${format}&kind=command`);
  for (const { tag } of (await viewer.get("blocks")).blocks) await viewer.get(`blocks/${tag}`);
  for (const path of ["events?limit=100&order=newest", "trends/PSHH-101", `trips/${id}`, "/unit?area=Reactor"]) {
    await viewer.get(path);
  }
  await answers(400, viewer, "GET", "events?since=yesterday");
  await answers(404, viewer, "GET", "blocks/NOTHING");
  await answers(400, viewer, "GET", "live");
  expect(witness.untried().filter((line) => !line.startsWith("GET "))).toEqual([]);

  // Stopping writes the trip's recording, which would otherwise wait for the time after the trip.
  await reactor.server.stop();
  await site.restart(reactor.server);
  for (const path of ["/static/icon.svg", "/web/main.js"]) await viewer.get(path);
  await answers(303, viewer, "GET", "/matrix");
  for (const line of witness.untried().filter((line) => !["GET /api/v1/live", "GET /matrix"].includes(line))) {
    await viewer.get(line.slice("GET ".length).replace("{id}", id).replace("{tag}", "ESD-1"));
  }
  expect(witness.faults()).toEqual([]);
});

test("the document's roles are the ones that the server asks for", async ({ site }) => {
  const server = await site.start([
    "demo",
    "--data",
    site.data,
    "--plant",
    `${ROOT}server/src/control/demo/reactor.toml`,
  ]);
  const { witness, stranger, ...people } = await signInAll(server);
  await people.operator.sees("ESD-1.STATE1", "Ready to Reset");
  await people.operator.command("ESD-1.RESET1", 1);
  await answers(204, people.viewer, "POST", "demo/inputs", { "*": "healthy", "HS-100": 0, "PT-101B": "failed" });
  for (const path of ["demo/inputs", "/demo/inputs"]) await people.viewer.get(path);
  await expect.poll(async () => (await people.viewer.get("trips")).trips).not.toEqual([]);
  const [trip] = (await people.viewer.get("trips")).trips;

  // These are read before the role is checked, because they name the area.
  const bodies = { "/api/v1/proof-tests": { tag: "XV-101", as_found: "pass", as_left: "pass" } };
  for (const { method, route, security, tags } of witness.operations()) {
    const path = route.replace("{id}", trip.id).replace(/\{\w+\}/g, "nothing");
    const body = method === "GET" ? undefined : (bodies[route] ?? {});
    const { status } = await new Client(server.url).call(method, path, body);
    expect([401, 303].includes(status), `${method} ${route} for a stranger`).toBe(security.length > 0);
    // A command's role is its parameter's, which roles.spec.js tests; and signing out would end the walk.
    if (security.length === 0 || ["commands", "session", "pages"].includes(tags[0])) continue;
    await stranger.call(method, path, body);
    const needed = security.flatMap(({ bearer = [] }) => bearer);
    for (const role of ROLES) {
      const isRefused = (await people[role].call(method, path, body)).status === 403;
      expect(isRefused, `${method} ${route} for ${role}`).toBe(needed.length > 0 && !needed.includes(role));
    }
  }

  const { name } = witness.document.components.securitySchemes.cookie;
  const headers = { cookie: `${name}=${people.viewer.token}` };
  expect((await fetch(`${server.url}/api/v1/openapi.json`, { headers })).status).toBe(200);
  expect(witness.faults()).toEqual([]);
});
