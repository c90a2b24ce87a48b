//! The constants and methods of a set. They are inherent, so that users need not import a trait.

use super::super::syntax::{Holds, Part};
use super::super::validate::is_valid_part;
use super::Emitter;
use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use syn::ext::IdentExt;

impl Emitter<'_> {
    fn reset_docs(&self) -> TokenStream {
        if self.is_default {
            return quote! {
                /// Frees the calling thread's blocks of the heap, in time that grows with the pages
                /// in use. Blocks over 2 MiB and those of overflow stay allocated. While more than 255 threads use the
                /// set, it frees nothing on the further ones.
                ///
                /// # Safety
                /// No block that this thread has allocated or resized is used or freed from now on,
                /// by any thread. The same goes for blocks that it inherited from an exited thread.
            };
        }
        quote! {
            /// Forgets every block of the arena that this thread allocates from. Blocks of the heap
            /// and of overflow stay allocated. It never claims an arena.
            ///
            /// # Safety
            /// No block of that arena is used or freed from now on, by any thread. That includes
            /// blocks that it inherited from an exited thread and, if it is the shared arena, those
            /// of the other threads that share it.
        }
    }

    /// The items that forward to `Metaset`.
    pub(super) fn methods(&self) -> TokenStream {
        let Self { metapool, name, .. } = self;
        let set = quote!(<Self as #metapool::Metaset>);
        let (usize, u8) = (quote!(::core::primitive::usize), quote!(::core::primitive::u8));
        let (layout, pointer) = (quote!(::core::alloc::Layout), quote!(::core::ptr::NonNull));
        let result = quote!(::core::result::Result);
        let [classes, arena_bytes, total_bytes, stride_for] = [
            quote!(#set::CLASSES),
            quote!(#set::ARENA_BYTES),
            quote!(#set::TOTAL_BYTES),
            quote!(#metapool::__private::stride_for::<Self>(layout)),
        ]
        .map(|value| self.error_value().unwrap_or(value));
        let reset_docs = self.reset_docs();
        quote! {
            impl #name {
                /// The classes of one arena, ascending.
                pub const CLASSES: &'static [#metapool::Class] = #classes;

                /// The bytes of one arena.
                pub const ARENA_BYTES: #usize = #arena_bytes;

                /// The bytes of all arenas, the heap, overflow, components, regions and their
                /// bookkeeping. It leaves out `overflow(system)`, `overflow(set, ..)` and the range
                /// that an `offset` region manages.
                pub const TOTAL_BYTES: #usize = #total_bytes;

                /// The length of the block that the set chooses first for `layout`.
                #[inline(always)]
                #[must_use]
                pub const fn stride_for(layout: #layout) -> ::core::option::Option<#usize> {
                    #stride_for
                }

                /// The budget as a table, for display.
                #[inline]
                #[must_use]
                pub fn describe() -> #metapool::Description {
                    #set::describe()
                }

                /// Claims this thread's arena and its cache of the heap now, rather than at its
                /// first allocation.
                #[inline]
                pub fn init() {
                    #set::init();
                }

                /// Claims this thread's arena and touches all its pages and those of the heap and
                /// overflow, so that allocating causes no page fault.
                #[inline]
                pub fn prefault() {
                    #set::prefault();
                }

                /// Gives the heap's free pages back to the operating system, and returns their
                /// bytes.
                #[inline]
                pub fn trim() -> #usize {
                    #set::trim()
                }

                /// Allocates a block, which may be larger than requested.
                ///
                /// # Errors
                /// If no class, heap or overflow has room. Nothing changes then.
                #[inline(always)]
                pub fn try_alloc(layout: #layout) -> #result<#pointer<[#u8]>, #metapool::Error> {
                    #set::try_alloc(layout)
                }

                /// Frees a block by its address alone, from any thread.
                ///
                /// # Safety
                /// `ptr` is a live block of this set: one of non-zero size, or any from
                /// [`try_alloc`](Self::try_alloc).
                #[inline(always)]
                pub unsafe fn free(ptr: #pointer<#u8>) {
                    unsafe { #set::free(ptr) }
                }

                /// The bytes that a block has room for, by its address alone. All may be used.
                ///
                /// # Safety
                /// As for [`free`](Self::free).
                #[inline]
                #[must_use]
                pub unsafe fn usable_size(ptr: #pointer<#u8>) -> #usize {
                    unsafe { #set::usable_size(ptr) }
                }

                /// Gives a block a new layout by its address alone, in place if it can. The result
                /// starts with as many of the old block's usable bytes as `layout` has room for.
                ///
                /// # Errors
                /// If there is no room. The old block is intact then.
                ///
                /// # Safety
                /// As for [`free`](Self::free). After a success, only the result is used.
                #[inline]
                pub unsafe fn try_realloc(
                    ptr: #pointer<#u8>,
                    layout: #layout,
                ) -> #result<#pointer<[#u8]>, #metapool::Error> {
                    unsafe { #set::try_realloc(ptr, layout) }
                }

                /// Moves `value` into a box. If there is no room, it calls `handle_alloc_error`.
                #[inline(always)]
                #[must_use]
                pub fn construct<T>(value: T) -> #metapool::Box<T, Self> {
                    let () = #metapool::__private::check::Constructed::<T>::ALIGNED;
                    #set::construct(value)
                }

                /// Moves `value` into a box.
                ///
                /// # Errors
                /// Gives the value back if there is no room.
                #[inline(always)]
                pub fn try_construct<T>(value: T) -> #result<#metapool::Box<T, Self>, T> {
                    let () = #metapool::__private::check::Constructed::<T>::ALIGNED;
                    #set::try_construct(value)
                }

                #reset_docs
                #[inline]
                pub unsafe fn reset() {
                    unsafe { #set::reset() }
                }

                /// A private arena with the set's classes and a heap like the set's, outside
                /// [`TOTAL_BYTES`](Self::TOTAL_BYTES). Its `reset` is safe.
                ///
                /// # Errors
                /// If the system refuses the memory.
                #[inline]
                pub fn local() -> #result<#metapool::Local<#metapool::Arena<Self>>, #metapool::Error> {
                    #set::local()
                }

                /// How much has been used so far: the high-water mark of each class, the heap,
                /// fallbacks, overflow, failures and threads.
                #[inline]
                #[must_use]
                pub fn stats() -> #metapool::Stats<Self> {
                    #set::stats()
                }

                /// An empty dynamic array, which allocates nothing yet.
                #[inline]
                #[must_use]
                pub fn vault<T>() -> #metapool::Vault<T, Self> {
                    #set::vault()
                }

                /// An empty dynamic array with room for `capacity` values.
                #[inline]
                #[must_use]
                pub fn vault_with_capacity<T>(capacity: #usize) -> #metapool::Vault<T, Self> {
                    #set::vault_with_capacity(capacity)
                }

                /// A dynamic array of `len` clones of `value`.
                #[inline]
                #[must_use]
                pub fn vault_from_elem<T: ::core::clone::Clone>(
                    value: T,
                    len: #usize,
                ) -> #metapool::Vault<T, Self> {
                    #set::vault_from_elem(value, len)
                }
            }
        }
    }

    /// If the set has errors, an expression to emit in place of a real value. Its type `__Refused`
    /// contains the first error, so the compiler reports nothing more about code that uses it.
    fn error_value(&self) -> Option<TokenStream> {
        (!self.set.errors.0.is_empty()).then(|| quote!(<__Refused>::VALUE))
    }

    /// The `take_` method of each component and region.
    pub(super) fn take_methods(&self) -> Option<TokenStream> {
        let (name, mut methods, mut index) = (self.name, TokenStream::new(), 0);
        for (_, part) in &self.set.parts {
            methods.extend(self.take_method(part, index));
            index += usize::from(is_valid_part(part));
        }
        (!methods.is_empty()).then(|| quote!(impl #name { #methods }))
    }

    fn take_method(&self, part: &Part, index: usize) -> TokenStream {
        let (metapool, error_value) = (self.metapool, self.error_value());
        let (taken, function) = match &part.holds {
            Some(Holds::Component { ty, .. }) => {
                (quote!(#metapool::Components<#ty>), quote!(component::take::<Self, _>))
            }
            Some(Holds::Region(engine)) => {
                let module = format_ident!("{}", engine.keyword);
                let ty = format_ident!("{}", engine.type_name);
                let taken = match engine.is_offset() {
                    true => quote!(#metapool::engine::#ty),
                    false => quote!(#metapool::Local<#metapool::engine::#ty>),
                };
                (taken, quote!(region::#module::take::<Self>))
            }
            None => (quote!(__Refused), quote!()),
        };
        let values = self.values(&part.numbers);
        let seed = matches!(part.holds, Some(Holds::Component { .. })).then(|| {
            let seed = quote!(#metapool::__private::component::seed::<Self>);
            quote!(const { #seed(::core::module_path!(), #index) })
        });
        let call = quote!(#metapool::__private::#function(#index, #(const { #values },)* #seed));
        let body = error_value.unwrap_or(quote!(unsafe { #call }));
        let span = Span::call_site().located_at(part.name.span());
        let method = format_ident!("take_{}", part.name.unraw(), span = span);
        let (user_docs, docs) = (&part.docs, self.part_docs(part));
        quote! {
            #(#user_docs)*
            #docs
            #[inline]
            #[must_use]
            pub fn #method() -> ::core::option::Option<#taken> {
                #body
            }
        }
    }
}
