// What the component exports, as world.wit lists it.

import "./sdk/exact-text.js";
import { reportingCrashes } from "./sdk/crash.js";
import * as leasing from "./leases.js";
import manifestText from "./manifest.toml";
import * as plugin from "./plugin.js";

export const store = reportingCrashes(plugin.store);
export const actions = reportingCrashes(plugin.actions);
export const leases = reportingCrashes(leasing.leases);
export const manifest = { manifest: () => manifestText };
