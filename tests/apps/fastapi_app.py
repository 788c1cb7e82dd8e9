"""An API with CORS, a list that may be cached, a guarded route and an event stream."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, FastAPI, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import StreamingResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel

app = FastAPI()
app.add_middleware(
    CORSMiddleware,
    allow_origins=["https://one.example", "https://two.example"],
    allow_methods=["*"],
)


class Item(BaseModel):
    name: str


items = [Item(name=f"item {number}") for number in range(200)]


@app.get("/items/")
def list_items(response: Response) -> list[Item]:
    response.headers["Cache-Control"] = "max-age=600"
    return items


@app.post("/items/", status_code=201)
def add_item(item: Item) -> Item:
    items.append(item)
    return item


@app.get("/me")
def me(
    credentials: Annotated[HTTPAuthorizationCredentials, Depends(HTTPBearer())],
    response: Response,
) -> str:
    response.headers["Cache-Control"] = "max-age=600"
    return credentials.credentials


@app.get("/events")
def events() -> StreamingResponse:
    async def one_then_silence() -> AsyncIterator[str]:
        yield "data: first\n\n"
        await asyncio.Event().wait()

    return StreamingResponse(one_then_silence(), media_type="text/event-stream")
