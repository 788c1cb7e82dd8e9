// An Express app with its default headers: a page, the folder named by its argument, and uploads.

import { createHash } from "node:crypto";
import { createRequire } from "node:module";

const require = createRequire(new URL("../../.tools/apps/", import.meta.url));
const [express, multer] = ["express", "multer"].map(require);

const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");
const app = express();
let page = "";
let pageRequests = 0;

app.get("/page", (request, response) => {
  pageRequests++;
  response.send(page);
});
app.put("/page", express.text(), (request, response) => {
  page = request.body;
  response.sendStatus(204);
});
app.get("/page-requests", (request, response) => response.json(pageRequests));
app.post("/files", multer().single("file"), (request, response) => response.send(digest(request.file.buffer)));
app.post("/members/files", (request, response) => response.set("connection", "close").sendStatus(401));
app.use(express.static(process.argv[2]));

const server = app.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}/`));
