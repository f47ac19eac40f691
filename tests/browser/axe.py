"""What axe-core finds serious on a page, in the light theme and the dark."""

from tests.backends import require
from tests.service import ROOT

_SCRIPT = ROOT / "node_modules/axe-core/axe.min.js"
_RUN = """async () => {
  const [found, { dataset }] = [[], document.documentElement];
  const chosen = dataset.theme ?? "";
  for (const theme of ["light", "dark"]) {
    dataset.theme = theme;
    const only = theme === "dark" && { runOnly: ["color-contrast"] };
    const { violations } = await axe.run({ resultTypes: ["violations"], ...only });
    for (const { id, impact, nodes } of violations) {
      if (["serious", "critical"].includes(impact)) {
        found.push(...nodes.map(({ html, failureSummary }) => [theme, id, html, failureSummary]));
      }
    }
  }
  dataset.theme = chosen;
  return found;
}"""


def violations(page):
    require(_SCRIPT.exists(), "axe-core (make lint installs it)")
    if not page.evaluate("'axe' in window"):
        page.evaluate(f"() => {{ {_SCRIPT.read_text(encoding='utf-8')} }}")
    return page.evaluate(_RUN)
