//! Validation against the OpenAPI description.

use super::rig::*;

const JSON: &str = "application/json";
const FORM: &str = "application/x-www-form-urlencoded";

/// A keyless API. Each operation is validated, unless it has `x-open`.
fn described(paths: Value, components: Value) -> Value {
    let mut api = extended(json!({"server": {"authentication": null}}));
    api = patched(api, json!({"security": null, "components": components}));
    api["paths"] = paths;
    let mut operations = json!({});
    for (path, item) in api["paths"].as_object_mut().unwrap() {
        for (method, operation) in
            item.as_object_mut().unwrap().iter_mut().filter(|it| it.1.is_object())
        {
            let id = format!("{method}{path}");
            let is_enabled = operation.get("x-open").is_none();
            operations[&id] = json!({"validateRequest": {"enabled": is_enabled}});
            operation["operationId"] = id.into();
        }
    }
    api["x-tyk-api-gateway"]["middleware"] = json!({"operations": operations});
    api
}

fn parameter(place: &str, name: &str, schema: Value, more: Value) -> Value {
    json!({"in": place, "name": name, "schema": schema}).with(more)
}

fn taking(parameters: &[Value]) -> Value {
    json!({"get": {"parameters": parameters}})
}

fn small() -> Value {
    json!({"type": "integer", "maximum": 9})
}

fn list() -> Value {
    json!({"type": "array", "items": small(), "maxItems": 2})
}

fn point() -> Value {
    json!({"type": "object", "properties": {"x": small(), "y": small()}, "required": ["x"]})
}

/// Each list has its paths between spaces.
async fn assert_paths(rig: &Rig, admitted: &str, refused: &str) {
    for (paths, status) in [(admitted, 200), (refused, 422)] {
        for path in paths.split_whitespace() {
            let reply = rig.get(&format!("/orders{path}")).await;
            assert_eq!(reply.status, status, "{path}: {}", reply.body);
        }
    }
}

#[tokio::test]
async fn query_parameters_are_read_by_their_styles() {
    let query = |name, schema, more| parameter("query", name, schema, more);
    let json_content =
        json!({"in": "query", "name": "json", "content": {JSON: {"schema": point()}}});
    let paths = json!({
        "/a": taking(&[
            json!({"$ref": "#/components/parameters/n"}),
            query("flag", json!({"type": "boolean"}), json!({"allowEmptyValue": true})),
            query("real", json!({"type": "number", "minimum": 0}), json!({})),
            query("day", json!({"type": "string", "format": "date"}), json!({})),
            query("text", json!({"type": "string", "format": "uuid", "maxLength": 3}), json!({})),
            query("many", list(), json!({})),
            query("csv", list(), json!({"explode": false})),
            query("pipes", list(), json!({"style": "pipeDelimited"})),
            query("spaces", list(), json!({"style": "spaceDelimited"})),
            query("spread", point(), json!({})),
            query("flat", point(), json!({"explode": false})),
            query("deep", point(), json!({"style": "deepObject"})),
            json_content,
        ]),
        "/b": {
            "parameters": [query("p", small(), json!({"required": true})), query("q", small(), json!({}))],
            "get": {"parameters": [query("q", json!({"type": "string"}), json!({}))]},
        },
    });
    let components = json!({"parameters": {"n": query("n", small(), json!({}))}});
    let rig = Rig::serving(described(paths, components)).await;
    assert_paths(
        &rig,
        "/a /a?n=9&other=1&other=2 /a?n=-1 /a?flag=true /a?flag= /a?real=1.5 /a?day=2028-02-29 \
         /a?text=1 /a?text= /a?text=a;b /a?many=1 /a?many=1&many=2 /a?many[]=1 /a?csv=1,2 \
         /a?pipes=1%7C2 /a?spaces=1%202 /a?x=1&y=2 /a?flat=x,1,y,2 /a?deep[x]=1 \
         /a?json=%7B%22x%22:1%7D /b?p=1&q=any",
        "/a?n=10 /a?n=x /a?n= /a?n=1.0 /a?n=0x1 /a?n=1&n=1 /a?%6e=10 /a?N=10 /a?n[]=1 /a?n[a]=1 \
         /a?other=1;n=10 /a?flag=yes /a?real=NaN /a?real=inf /a?day=2027-02-29 /a?text=long \
         /a?text=%ff /a?many=1&many=10 /a?many=1&many=2&many=3 /a?many=1&many[]=2 /a?csv=1,10 \
         /a?csv=1&csv=2 /a?pipes=1,2 /a?y=2 /a?x=10 /a?flat=x /a?flat=x,1,x,2 /a?deep[x]=10 \
         /a?deep[x]=1&deep[x]=2 /a?deep=1 /a?deep[x]=1&deep[z][1][2][3][4][5][6][7][8]=1 \
         /a?json=%7B%7D /a?json=x /a?[n]=1 /a?]n=1 /a?n%00x=1 /b",
    )
    .await;
    assert_eq!(
        rig.get("/orders/b").await.outcome(),
        r#"422 request validation error: parameter "p" in query has an error: it is required"#
    );
    assert_eq!(rig.get("/orders/a?n=01&z").await.ok()["target"], "/a?n=01&z");
}

#[tokio::test]
async fn no_spelling_of_a_path_leads_around_its_operation() {
    let path = |name, schema, more| taking(&[parameter("path", name, schema, more)]);
    let needs = |name| parameter("query", name, json!({}), json!({"required": true}));
    let word = json!({"type": "string", "pattern": "^[a-z]+$"});
    let paths = json!({
        "/items": taking(&[needs("page")]),
        "/items/{id}": path("id", small(), json!({})),
        "/items/new": {"get": {"x-open": true}},
        "/items/{id}/notes": {"get": {"x-open": true}},
        "/files/{n}.json": path("n", small(), json!({})),
        "/label/{v}": path("v", list(), json!({"style": "label", "explode": true})),
        "/matrix/{v}": path("v", list(), json!({"style": "matrix", "explode": true})),
        "/simple/{v}": path("v", point(), json!({"explode": true})),
        "/twin/{word}": taking(&[parameter("path", "word", word, json!({})), needs("w")]),
        "/twin/{number}": path("number", small(), json!({})),
        "/orders/full": taking(&[needs("page")]),
    });
    let rig = Rig::serving(described(paths, json!({}))).await;
    assert_paths(
        &rig,
        "/items?page=1 /items/9 /items/9/ /items/new /items/x/notes /files/1.json /label/.1.2 \
         /matrix/;v=1;v=2 /simple/x=1,y=2 /twin/1 /twin/a?w=1 /full?page=1 /undescribed",
        "/items /items/ /ITEMS /items;a /items.json /v2/items /items/10 /items/10/ /Items/10 \
         /items/NEW /items/new;a /items/9;a /items/10/more /items/%31%30 /files/10.json \
         /label/1 /label/.1.10 /matrix/;v=10 /matrix/1 /simple/y=1 /twin/a /twin/10 /full",
    )
    .await;
    assert_eq!(rig.http().request("HEAD", "/orders/items/10").await.status, 422);
    rig.http().post("/orders/items/10").await.ok();
}

#[tokio::test]
async fn headers_and_cookies_are_checked_as_the_upstream_gets_them() {
    let paths = json!({"/a": taking(&[
        parameter("header", "X-Count", small(), json!({"required": true})),
        parameter("header", "X-List", list(), json!({})),
        parameter("cookie", "c", small(), json!({})),
    ])});
    let rig = Rig::serving(described(paths, json!({}))).await;
    assert_eq!(rig.get("/orders/a").await.status, 422);
    for (name, value, status) in [
        ("x-list", "1, 2", 200),
        ("x-list", "1,10", 422),
        ("x-count", "1", 422),
        ("x_count", "10", 422),
        ("connection", "X-Count", 422),
        ("cookie", "a=b; c=1", 200),
        ("cookie", "c=10", 422),
        ("cookie", "c=1; c=2", 422),
    ] {
        let reply = rig.get("/orders/a").header("x-count", "1").header(name, value).await;
        assert_eq!(reply.status, status, "{name}: {value}");
    }
}

fn posting(is_required: bool, content: Value) -> Value {
    json!({"post": {"requestBody": {"required": is_required, "content": content}}})
}

fn component(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

#[tokio::test]
async fn a_body_is_read_as_its_content_type_says() {
    let fields = json!({"properties": {"tags": list(), "csv": list(), "at": point()}, "additionalProperties": false});
    let form = json!({"schema": patched(point(), fields), "encoding": {"csv": {"explode": false}}});
    let paths = json!({
        "/a": posting(true, json!({
            "application/json; charset=utf-8": {"schema": point()},
            "application/json; version=2": {"schema": list()},
            "application/*": {"schema": point()},
            FORM: form,
            "text/plain": {"schema": {"type": "string", "maxLength": 3}},
            "image/png": {"schema": {"type": "string", "format": "binary"}},
            "multipart/form-data": {"schema": point()},
        })),
        "/optional": posting(false, json!({JSON: {"schema": point()}})),
    });
    let rig = Rig::start(described(paths, json!({})), json!({}), "max_buffered_body = 40000").await;
    let too_many = "a&".repeat(10_001);
    let large = "x".repeat(50_000);
    for (kind, body, expected) in [
        (JSON, r#"{"x": 1}"#, "200"),
        (
            "Application/JSON",
            r#"{"x": 10}"#,
            "422 request validation error: request body has an error: /x: ",
        ),
        (JSON, r#"{"x": 10, "x": 1}"#, "repeated"),
        (JSON, "", "it is required"),
        ("application/json; charset=utf-16", r#"{"x": 1}"#, "charset"),
        ("application/json; a=b; version=2", "[1]", "200"),
        ("application/json; a=b; version=2", r#"{"x": 1}"#, "422"),
        ("application/vnd.a+json", "{}", "required property"),
        ("application/cbor", "x", "cannot be validated"),
        ("multipart/form-data; boundary=a", "--a--", "cannot be validated"),
        ("text/html", "a", "does not take its Content-Type"),
        ("text/plain", "abc", "200"),
        ("text/plain", "abcd", "422"),
        ("text/plain", &large, "413"),
        ("image/png", &large, "200"),
        (FORM, "x=1&tags=1&tags=2&csv=1,2&at[x]=1", "200"),
        (FORM, "x=1&at=%7B%22x%22%3A1%7D", "200"),
        (FORM, "x=10", "/x: "),
        (FORM, "x=1&x=1", "repeated"),
        (FORM, "x=1&csv=1,10", "/csv/1: "),
        (FORM, "x=1&admin=1", "Additional properties"),
        (FORM, &too_many, "more than 10000 fields"),
    ] {
        let reply = rig.http().post("/orders/a").body(kind, body.to_owned()).await;
        assert_contains(&reply.outcome(), expected);
    }
    let optional = rig.http().post("/orders/optional");
    optional.clone().await.ok();
    let encoded = optional.json(&json!({"x": 1})).header("content-encoding", "br").await;
    assert_contains(&encoded.outcome(), "Content-Encoding");
    assert_contains(rig.home.run("check").await.ok(), "multipart/form-data cannot be validated");
}

#[tokio::test]
async fn schemas_mean_what_their_version_of_openapi_says() {
    let properties = json!({
        "id": component("id"),
        "note": {"type": "string", "enum": ["a"], "nullable": true},
        "any": {},
        "count": {"type": "integer", "format": "int32", "minimum": 0, "exclusiveMinimum": true},
        "bytes": {"type": "string", "format": "byte"},
        "small": component("number").with(json!({"maximum": 1})),
        "child": component("item"),
        "pet": {
            "oneOf": [component("cat"), component("dog")],
            "discriminator": {"propertyName": "kind", "mapping": {"c": "#/components/schemas/cat", "d": "dog"}},
        },
    });
    let components = json!({"schemas": {
        "item": {"type": "object", "required": ["id"], "properties": properties},
        "id": {"type": "integer", "readOnly": true},
        "number": {"type": "number"},
        "cat": {"type": "object"},
        "dog": {"type": "object", "required": ["barks"]},
        "unused": {"$ref": "elsewhere.json"},
    }});
    let api = described(
        json!({"/a": posting(true, json!({JSON: {"schema": component("item")}}))}),
        components,
    );
    let rig = Rig::serving(api.clone()).await;
    for (column, version) in ["3.0.3", "3.1.0"].into_iter().enumerate() {
        rig.switch_to(patched(api.clone(), json!({"openapi": version}))).await;
        for (body, statuses) in [
            (json!({}), [200, 200]),
            (json!({"id": 1}), [422, 422]),
            (json!({"child": {"child": {"id": 1}}}), [422, 422]),
            (json!({"note": null, "count": 1, "bytes": "YQ=="}), [200, 200]),
            (json!({"note": "b"}), [422, 422]),
            (json!({"count": null}), [422, 422]),
            (json!({"count": 0}), [422, 422]),
            (json!({"count": 2_147_483_648_u32}), [422, 422]),
            (json!({"bytes": "a b"}), [422, 422]),
            (json!({"any": null}), [422, 200]),
            (json!({"small": 2}), [200, 422]),
            (json!({"pet": {"kind": "d", "barks": true}}), [200, 200]),
            (json!({"pet": {"kind": "d"}}), [422, 422]),
            (json!({"pet": {}}), [422, 422]),
        ] {
            let reply = rig.http().post("/orders/a").json(&body).await;
            assert_eq!(reply.status, statuses[column], "{version}: {body}");
        }
    }
}

#[tokio::test]
async fn a_description_that_cannot_be_enforced_fails_the_load() {
    let one = |parameter| described(json!({"/a": taking(&[parameter])}), json!({}));
    let sound = one(parameter("query", "n", small(), json!({})));
    let mut rig = Rig::serving(sound.clone()).await;
    let with_body = described(json!({"/a": posting(true, json!({JSON: {}}))}), json!({}));
    for (api, expected) in [
        (one(json!({"$ref": "http://{upstream}/a#/b"})), "in GET /a, a $ref leads out"),
        (one(json!({"$ref": "#/paths/~1a/get/parameters/0"})), "only to further ones"),
        (one(parameter("path", "id", small(), json!({}))), "no such variable"),
        (one(parameter("body", "a", small(), json!({}))), "`in` must be"),
        (one(parameter("header", "a", small(), json!({"style": "form"}))), "no style"),
        (one(parameter("query", "a", small(), json!({"required": "yes"}))), "true or false"),
        (one(parameter("query", "a", json!({"type": "object"}), json!({}))), "list its properties"),
        (one(json!({"in": "query", "name": "a", "content": {"text/xml": {}}})), "only JSON"),
        (
            described(json!({"/a": posting(true, json!({"json": {}}))}), json!({})),
            "expected a type",
        ),
    ] {
        assert_contains(&rig.fault_of(api).await, expected);
    }
    assert_eq!(rig.upstream.requests(), 0);

    rig.api(&sound);
    assert_contains(
        rig.home.run("explain GET /orders/a?n=1").await.ok(),
        "it fits the operation GET /a",
    );
    rig.configure("[gateway.forward_auth]\nlisten = \"127.0.0.1:0\"");
    rig.restart().await;
    let proxy = Http::to(rig.server().forward_auth_address().unwrap());
    for (uri, status) in [("/orders/a?n=1", 200), ("/orders/a?n=10", 422)] {
        let question =
            proxy.get("/auth").header("x-forwarded-method", "GET").header("x-forwarded-host", "a");
        assert_eq!(question.header("x-forwarded-uri", uri).await.status, status);
    }
    assert_contains(&rig.fault_of(with_body).await, "cannot enforce the validation of a body");
}

#[tokio::test]
async fn a_classic_half_may_ask_only_for_what_its_document_validates() {
    let rig = Rig::stopped().await;
    rig.write("apps/orders-oas.json", &described(json!({"/a": taking(&[])}), json!({})));
    let mut rig = rig;
    for (path, loads) in [("/a", true), ("/b", false)] {
        let entries = json!([{"enabled": true, "method": "GET", "path": path}, {"enabled": false, "path": "/c"}]);
        let half = json!({"is_oas": true, "use_keyless": true, "enable_jwt": null});
        rig.api(&patched(with_paths(json!({"validate_request": entries})), half));
        assert_eq!(rig.try_restart().await.is_ok(), loads, "{path}");
    }
}
