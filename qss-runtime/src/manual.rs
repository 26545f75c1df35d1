//! Makes the programs of the README and the manual into doctests.

macro_rules! pages {
    ($($(#[$gate:meta])* $name:ident $path:literal),*) => {$(
        $(#[$gate])*
        #[doc = include_str!(concat!("../../", $path))]
        mod $name {}
    )*};
}

pages! {
    readme "README.md",
    tutorial "docs/tutorial.md",
    language "docs/language.md",
    data "docs/data.md",
    parts "docs/parts.md",
    events "docs/events.md",
    equations "docs/equations.md",
    methods "docs/methods.md",
    #[cfg(feature = "serde")]
    snapshots "docs/snapshots.md",
    devs "docs/devs.md",
    embedding "docs/embedding.md",
    #[cfg(all(feature = "plot", feature = "parallel"))]
    results "docs/results.md",
    #[cfg(feature = "analysis")]
    error_bounds "docs/error-bounds.md"
}
