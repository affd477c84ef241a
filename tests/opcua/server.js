// node-opcua as a small PLC, on loopback only. Each line of standard input is a command, and gets a line in answer.
"use strict";

require("os").hostname = () => "localhost"; // the library looks this name up
const answer = (object) => process.stdout.write(`${JSON.stringify(object ?? {})}\n`);
console.log = console.warn = console.error;

const fs = require("fs");
const path = require("path");
const readline = require("readline");
const ua = require("node-opcua");

const [folder, password] = process.argv.slice(2);
const held = {};
let server;
let port = 0;
let seen = [];

const store = (name) =>
  new ua.OPCUACertificateManager({
    rootFolder: path.join(folder, name),
    automaticallyAcceptUnknownCertificate: false,
    disableFileWatchers: true,
  });
const stores = { clients: store("clients"), users: store("users") };

function addNodes(space, moved) {
  if (moved) space.registerNamespace("urn:newcomer");
  const plant = space.registerNamespace("urn:plant");
  const other = space.registerNamespace("urn:other");
  const dryer = plant.addObject({ organizedBy: space.rootFolder.objects, browseName: "Dryer" });
  const folderOf = (browseName) => plant.addObject({ componentOf: dryer, browseName });
  const add = (parent, browseName, type, value, more = {}) => {
    const { status = "Good", unit, within = plant, ...options } = more;
    const isArray = Array.isArray(value);
    const shape = isArray ? ua.VariantArrayType.Array : ua.VariantArrayType.Scalar;
    const keys = { componentOf: parent, browseName, nodeId: `s=${browseName}`, dataType: type, ...options };
    keys.valueRank = isArray ? 1 : -1;
    const node = unit
      ? within.addAnalogDataItem({ ...keys, engineeringUnits: unit, engineeringUnitsRange: { low: 0, high: 300 } })
      : within.addVariable(keys);
    node.setValueFromSource({ dataType: ua.DataType[type], arrayType: shape, value }, ua.StatusCodes[status]);
    held[browseName] = node;
  };

  const types = folderOf("Types");
  add(types, "Boolean", "Boolean", true);
  for (const type of ["SByte", "Int16", "Int32", "Int64"]) add(types, type, type, -7);
  for (const type of ["Byte", "UInt16", "UInt32", "UInt64"]) add(types, type, type, 7);
  for (const type of ["Float", "Double"]) add(types, type, type, 60.1);
  add(types, "Duration", "Double", 5, { dataType: "Duration" });
  add(types, "Text", "String", "12.5");
  add(types, "Array", "Double", [1.5, 2.5, 3.5]);
  add(types, "Locked", "Double", 1, { accessLevel: "CurrentRead", userAccessLevel: "CurrentRead" });

  const statuses = folderOf("Statuses");
  for (const status of [
    "GoodLocalOverride",
    "UncertainLastUsableValue",
    "UncertainSensorNotAccurate",
    "BadSensorFailure",
    "BadNoCommunication",
  ]) {
    add(statuses, status, "Double", 25, { status });
  }

  const air = folderOf("Air");
  add(air, "Temperature", "Float", 21.5, { unit: ua.standardUnits.degree_celsius });
  add(air, "Setpoint", "Float", 20, { unit: ua.standardUnits.degree_celsius });
  add(air, "Imperial", "Float", 68, { unit: ua.standardUnits.degree_fahrenheit });
  add(air, "In/Out", "Double", 1, { nodeId: "i=5001" });
  add(air, "Guid", "Double", 2, { nodeId: "g=72962B91-FA75-4AE6-8D28-B404DC7DAF63" });
  add(air, "Quoted", "Double", 3, { nodeId: new ua.NodeId(ua.NodeIdType.STRING, '"DB1"."a;b"', plant.index) });
  add(air, "Twin", "Double", 4);
  add(air, "Twin", "Double", 5, { within: other });

  const many = folderOf("Many");
  for (let index = 0; index < 320; index++) add(many, `Tag${index}`, "Int32", index);
}

function note(request) {
  const entry = { kind: request.constructor.name, hint: request.requestHeader.timeoutHint };
  if (request instanceof ua.ReadRequest) {
    Object.assign(entry, { maxAge: request.maxAge, nodes: request.nodesToRead.map((each) => `${each.nodeId}`) });
  } else if (request instanceof ua.WriteRequest) {
    const { value } = request.nodesToWrite[0];
    entry.type = ua.DataType[value.value.dataType];
    entry.stamped = Boolean(value.sourceTimestamp || value.serverTimestamp);
  } else if (request instanceof ua.CreateSessionRequest) {
    entry.lifetime = request.requestedSessionTimeout;
  } else if (request instanceof ua.ActivateSessionRequest) {
    entry.token = request.userIdentityToken.constructor.name;
    entry.clear = Boolean(request.userIdentityToken.password?.includes(password));
  }
  seen.push(entry);
}

const commands = {
  async start({ moved }) {
    server = new ua.OPCUAServer({
      host: "127.0.0.1",
      hostname: "127.0.0.1",
      port,
      resourcePath: "/plc",
      registerServerMethod: ua.RegisterServerMethod.HIDDEN,
      serverCertificateManager: stores.clients,
      userCertificateManager: stores.users,
      securityPolicies: ["None", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map(
        (name) => ua.SecurityPolicy[name],
      ),
      userManager: { isValidUser: (user, given) => user === "operator" && given === password },
      buildInfo: { manufacturerName: "Sterfive", productName: "node-opcua", softwareVersion: "2" },
      serverCapabilities: { operationLimits: { maxNodesPerRead: 50, maxNodesPerBrowse: 50 } },
    });
    await server.initialize();
    addNodes(server.engine.addressSpace, moved);
    server.on("request", note);
    await server.start();
    port = server.endpoints[0]._server.address().port;
    return { port, certificate: server.certificateFile };
  },
  add({ name }) {
    const plant = server.engine.addressSpace.getNamespace("urn:plant");
    const keys = { componentOf: held.Temperature.parent, browseName: name, nodeId: `s=${name}`, dataType: "Double" };
    held[name] = plant.addVariable(keys);
    held[name].setValueFromSource({ dataType: ua.DataType.Double, value: 8 });
  },
  remove: ({ name }) => server.engine.addressSpace.deleteNode(held[name]),
  stop: () => server.shutdown(0),
  held({ name }) {
    const { value } = held[name].readValue().value;
    return { value: ArrayBuffer.isView(value) ? [...value] : value };
  },
  seen() {
    const requests = seen;
    seen = [];
    return { requests };
  },
  trust: ({ among, file }) => stores[among].trustCertificate(fs.readFileSync(file)),
  // Sets how the endpoint without security offers to take a password.
  offer({ policies }) {
    const endpoint = server.endpoints[0]
      .endpointDescriptions()
      .find((each) => each.securityMode === ua.MessageSecurityMode.None);
    const tokenType = ua.UserTokenType.UserName;
    endpoint.userIdentityTokens = [
      ...policies.map((name) => new ua.UserTokenPolicy({ policyId: name, tokenType, securityPolicyUri: ua.SecurityPolicy[name] ?? null })),
      ...endpoint.userIdentityTokens.filter((each) => each.tokenType !== tokenType),
    ];
  },
};

(async () => {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const { command, ...details } = JSON.parse(line);
    answer(await commands[command](details));
  }
  process.exit(0);
})();
