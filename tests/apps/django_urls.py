"""Replaces the urls.py of a new Django project, whose settings stay as they are generated."""

from uuid import uuid4

from django.contrib import admin
from django.contrib.staticfiles.urls import staticfiles_urlpatterns
from django.http import HttpRequest, HttpResponse
from django.urls import path
from django.views.decorators.cache import cache_control


def fresh(request: HttpRequest) -> HttpResponse:
    return HttpResponse(f"<p>{uuid4()}")


@cache_control(max_age=600)
def article(request: HttpRequest) -> HttpResponse:
    return HttpResponse(f"<p>{request.get_full_path()} {sorted(request.COOKIES)}")


@cache_control(max_age=600)
def greeting(request: HttpRequest) -> HttpResponse:
    return HttpResponse(f"<p>Hello, {request.user}")


urlpatterns = [
    path("admin/", admin.site.urls),
    path("fresh/", fresh),
    path("article/", article),
    path("greeting/", greeting),
    *staticfiles_urlpatterns(),
]
