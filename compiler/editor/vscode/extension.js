const { languages, workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

const COMMENTS = {
  zelus: { blockComment: ["(*", "*)"] },
  hydra: { lineComment: "--" },
  lince: { lineComment: "//" },
  hcc: { lineComment: "%" },
};
const BRACKETS = [["(", ")"], ["[", "]"], ["{", "}"]];

let client;

exports.activate = () => {
  for (const [language, comments] of Object.entries(COMMENTS)) {
    languages.setLanguageConfiguration(language, { comments, brackets: BRACKETS });
  }
  const [command, ...args] = workspace.getConfiguration("hemiola").get("command");
  const documentSelector = Object.keys(COMMENTS).map(language => ({ scheme: "file", language }));
  client = new LanguageClient("hemiola", "Hemiola", { command, args }, { documentSelector });
  return client.start();
};

exports.deactivate = () => client?.stop();
