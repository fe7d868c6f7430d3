// Renders a plugin's view as GoCD does, with AngularJS 1.0.8 in Chromium. It reads a Plan from stdin
// and prints what the form shows at first and after each step. tests/gocd/view.rs judges that.
import { json } from "node:stream/consumers";
import process from "node:process";
import { fileURLToPath, URL } from "node:url";
import { chromium } from "playwright-core";

/* global angular, document, window */

/**
 * @typedef {object} Step
 * @property {string} [choose] a store to select
 * @property {[string, string]} [fill] a field's label, and the text to type into it
 * @property {{key: string, message: string}[]} [errors] what `validate` answered
 *
 * @typedef {object} Plan
 * @property {string} chromium the browser's path
 * @property {string} template
 * @property {string[]} keys from the metadata
 * @property {Record<string, string>} saved the values of a config that is being edited
 * @property {Step[]} steps
 * @property {string} screenshot where to put a picture of the last state
 */

const ANGULAR = fileURLToPath(new URL("node_modules/angular/lib/angular.min.js", import.meta.url));

// Like GoCD's page, this one has no style for help text.
const PAGE = `<!doctype html><meta charset="utf-8"><style>
  body { font: 14px sans-serif; margin: 24px; }
  label, input, select, .form_error { display: block; margin: 4px 0; }
  input, select { box-sizing: border-box; width: 100%; padding: 6px; }
  .form_error { color: #c00; }
</style><div id="view" ng-controller="Plugin"></div>`;

/**
 * Runs in the page. Each key is a watched scope variable, and GoCD quotes the keys of errors.
 * @param {Plan} plan
 */
function mount({ template, keys, saved }) {
  const view = document.getElementById("view");
  view.innerHTML = template.replace(/GOINPUTNAME\[([^\]]*)\]/g, "GOINPUTNAME['$1']");
  window.submitted = {};
  angular.module("gocd", []).controller("Plugin", ["$scope", (scope) => {
    window.scope = scope;
    scope.GOINPUTNAME = {};
    for (const key of keys) {
      scope[key] = saved[key];
      scope.$watch(key, (value) => { window.submitted[key] = value ?? null; });
    }
  }]);
  angular.bootstrap(view, ["gocd"]);
}

/**
 * Runs in the page.
 * @param {{key: string, message: string}[]} errors
 */
function showErrors(errors) {
  const entries = errors.map(({ key, message }) => [key, { $error: { server: message } }]);
  window.scope.GOINPUTNAME = Object.fromEntries(entries);
  window.scope.$apply();
}

/**
 * Runs in the page.
 * @returns {object} what a person can see, and what saving would send
 */
function look() {
  const visible = (root, selector) => [...root.querySelectorAll(selector)].filter((e) => e.checkVisibility());
  const text = (block, selector) => visible(block, selector).map((e) => e.innerText.trim()).join("|");
  const fields = visible(document, ".form_item_block").map((block) => {
    const [input] = visible(block, "input, select");
    const { fontStyle, fontSize } = window.getComputedStyle(block.querySelector(".form-help-content"));
    return {
      helpStyle: `${fontStyle} ${fontSize}`,
      key: input.getAttribute("ng-model"),
      type: input.type,
      value: input.value,
      label: text(block, "label"),
      help: text(block, ".form-help-content"),
      error: text(block, ".form_error"),
    };
  });
  return {
    angular: angular.version.full,
    fields,
    options: [...document.querySelectorAll("option")].map((option) => option.value),
    tags: [...new Set([...document.querySelectorAll("#view *")].map((e) => e.localName))].sort(),
    submitted: window.submitted,
  };
}

const plan = /** @type {Plan} */ (await json(process.stdin));
const browser = await chromium.launch({
  executablePath: plan.chromium,
  // The page needs no network, so the browser gets none.
  args: ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server", "--disable-quic", "--disable-gpu"],
  timeout: 0,
});
try {
  const page = await browser.newPage({ offline: true, viewport: { width: 640, height: 480 } });
  page.setDefaultTimeout(120_000);
  /** @type {string[]} */
  const pageErrors = [];
  page.on("pageerror", (error) => pageErrors.push(error.message));
  page.on("console", (message) => pageErrors.push(message.text()));
  await page.setContent(PAGE);
  await page.addScriptTag({ path: ANGULAR });
  await page.evaluate(mount, plan);
  const states = [await page.evaluate(look)];
  for (const { choose, fill, errors } of plan.steps) {
    if (choose) await page.selectOption("select", choose);
    if (fill) await page.getByLabel(fill[0]).fill(fill[1]);
    if (errors) await page.evaluate(showErrors, errors);
    states.push(await page.evaluate(look));
  }
  await page.screenshot({ path: plan.screenshot, fullPage: true });
  process.stdout.write(JSON.stringify({ states, pageErrors }));
} finally {
  await browser.close();
}
