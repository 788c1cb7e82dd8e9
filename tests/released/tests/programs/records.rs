// `Write` is in scope, and must not take the place of the writer's own `write`.
use std::io::{Read, Write};
use std::time::Duration;

use hotpress::memo::Error;
use hotpress::records::{Format, MAX_DEPTH, MAX_LEN, MAX_PIECES, Records, Writer};
use hotpress::{BoxError, Memo};
use http::{HeaderValue, Request};

fn menu(record: &mut Writer<&'static str>) -> Result<(), Error> {
    record.write("<a href=/>Home</a>".repeat(50))
}

fn shop() -> Records<&'static str> {
    Records::new(&Memo::new(1 << 20), |key, mut record| async move {
        match key {
            "stock" => record.write_json(&[3, 0, 8])?,
            "menu" => menu(&mut record)?,
            "empty" => {}
            _ => {
                record.include("menu").await?;
                let stock: Vec<u32> = record.bind_json("stock").await?;
                let mut text = Vec::new();
                write!(
                    text,
                    "{} of {}",
                    stock.iter().sum::<u32>(),
                    record.bind("stock").await?.len()
                )?;
                record.write(text)?;
                record.expires_in(Duration::from_secs(60));
            }
        }
        Ok(record)
    })
}

#[tokio::test]
async fn a_page_has_the_same_bytes_and_tag() -> Result<(), BoxError> {
    let page = shop().load("shop").await?;
    assert!(page.to_bytes()?.ends_with(b"</a>11 of 7"));
    assert_eq!(page.content_hash()?[..4], [104, 151, 9, 130]);
    assert_eq!(page.etag(Format::Gzip), r#""aaea3f633a3afa6e247a9ae9~gzip.a2268a38""#);
    let lengths = [Format::Plain, Format::Gzip, Format::Deflate].map(|format| {
        assert_eq!(
            page.reader(format).read_to_end(&mut Vec::new()).unwrap() as u64,
            page.len(format)
        );
        page.len(format)
    });
    assert_eq!(lengths, [907, 78, 66]);
    let request = Request::get("/").header("if-none-match", page.etag(Format::Plain)).body(())?;
    assert_eq!(page.respond(&request, HeaderValue::from_static("text/html")).status(), 304);
    Ok(())
}

#[tokio::test]
async fn a_page_leaves_with_its_parts() -> Result<(), Error> {
    let pages = shop();
    pages.load("shop").await?;
    assert_eq!((pages.iter().count(), pages.filter(|key, _| *key == "menu").len()), (3, 1));
    assert!(pages.remove(&"stock").is_some() && pages.get(&"shop").is_none());
    assert!(pages.get_many(&["menu"])[0].is_some() && pages.remove_after(Duration::MAX, &"menu"));
    assert_eq!(
        pages.remove_where(|_, _| false) + pages.remove_where_after(Duration::MAX, |_, _| true),
        1
    );
    pages.clear_after(Duration::MAX);
    pages.clear();
    assert_eq!((pages.sweep(), pages.stats().entries), (0, 0));
    assert!(matches!(pages.load("empty").await, Err(Error::Empty)));
    assert_eq!((MAX_DEPTH, MAX_PIECES, MAX_LEN), (16, 4096, 64 << 20));
    let limits =
        [Error::TooDeep, Error::TooManyPieces, Error::TooLong].map(|error| error.to_string());
    assert_eq!(
        limits.join("; "),
        "records are nested more than 16 deep; the record has more than 4096 pieces; \
         the record is longer than 67108864 bytes"
    );
    Ok(())
}
